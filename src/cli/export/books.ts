// The books among an export's inputs: each folder that was given or found, and each file that stands alone.

import { basename, dirname, join, posix, resolve } from 'node:path';
import type { BookPage } from '../../app/plugin-books.js';
import { statIfPresent } from '../../cache/disk.js';
import type { Folder } from '../../service/listing/folders.js';
import { getOrCreate } from '../../support/once.js';
import type { Batch } from '../batch/batch.js';
import { bookFoldersByImage, type InputFolder } from '../batch/book-inputs.js';
import { type Input, relativePath } from '../batch/inputs.js';
import { localFolder } from '../batch/local-folder.js';
import { sessionFor } from '../batch/open.js';
import type { Originals } from '../batch/originals.js';
import { folderOf, stemOf } from '../batch/outputs.js';
import { type Staging, writeDurably } from '../batch/staging.js';
import { explain } from '../text.js';
import type { ExportOptions } from './command.js';
import type { ExportedPage } from './plan.js';

export interface TiledPage extends ExportedPage {
  readonly tiles: BookPage;
}

interface Book {
  /** The path, below the output folder, of the folder that the book's manifest goes in. */
  readonly place: string;
  /** The input folder. It is absent if the book is one file. */
  readonly folder?: string | undefined;
  readonly pages: TiledPage[];
}

/** The folder on disk in which an input was found. It is undefined for a file named on the command line. */
const foundIn = ({ path, inFolder }: Input) => (inFolder && path !== undefined ? dirname(path) : undefined);

function booksOf(pages: readonly TiledPage[], folders: readonly InputFolder[], flatten: boolean): Book[] {
  const owners = bookFoldersByImage(folders);
  const books = new Map<string, Book>();
  const add = (page: TiledPage, place: string, folder?: string) => {
    const book = getOrCreate(books, place, () => ({ place, folder, pages: [] }));
    // A file and a folder of the same name would have one manifest path. The first of them gets it.
    if (folder === undefined ? !book.pages[0] || book.pages[0].input === page.input : book.folder !== undefined) {
      book.pages.push(page);
    }
  };
  for (const page of pages) {
    const [folder, parent] = [foundIn(page), flatten ? '.' : folderOf(page)];
    const owner = flatten || folder === undefined ? undefined : owners.get(page.path!);
    if (folder !== undefined) add(page, owner?.relative ?? parent, owner?.path ?? folder);
    if (folder === undefined || page.page !== undefined) add(page, posix.join(parent, stemOf(page)));
  }
  return [...books.values()];
}

interface Run {
  readonly batch: Batch;
  readonly staging: Staging;
  readonly options: ExportOptions;
  readonly originals: Originals;
  readonly folders: readonly InputFolder[];
  urlOf(place: string): string;
}

/** Writes a manifest for each book. Without --force, an existing one is kept and reported as skipped. */
export async function writeManifests(
  { batch, staging, options, originals, folders, urlOf }: Run,
  pages: readonly TiledPage[],
) {
  const writer = await batch.bookWriter();
  if (!writer) return;
  const force = options.force === true;
  for (const book of booksOf(pages, folders, options.flatten === true)) {
    const first = book.pages[0]!;
    const place = posix.join(book.place, writer.fileName);
    const item = { input: book.folder ?? first.input, output: join(options.out, place) };
    const url = urlOf(place);
    const write = async () => {
      if (!force && (await statIfPresent(item.output))) return 'skipped';
      await originals.protect(item.output);
      if (options.dryRun) return 'planned';
      const identifier = book.folder ? posix.dirname(first.identifier).replace(/^\.$/, '') : first.identifier;
      const text = await writer.describe({
        url,
        name: basename(book.folder ? resolve(book.folder) : first.relative),
        isFile: book.folder === undefined,
        ...(await contentsOf(batch, book, options.flatten === true)),
        customize: async (hook, document) => sessionFor(batch, first).customize(hook, { identifier }, document),
      });
      await staging.publishFile(item.output, force, (path) => writeDurably(path, Buffer.from(text)));
      return 'written';
    };
    await write().then(
      (status) => {
        const reason = status === 'skipped' ? 'It exists. Add --force to replace it.' : url;
        batch.report.addManifest({ ...item, status, reason, url });
      },
      (error) => batch.note(item, { status: 'failed', reason: explain(error) }),
    );
  }
}

/** A book's folder and pages. A book flattened from several folders uses no manifest.yml or METS, only its order. */
async function contentsOf(
  batch: Batch,
  { folder: path, pages }: Book,
  flatten: boolean,
): Promise<{ folder: Folder; pages: BookPage[] }> {
  const folder = await localFolder(batch, path ?? '');
  const named = pages.map(({ tiles, path: file }) => ({
    ...tiles,
    name: path === undefined ? tiles.name : relativePath(path, file!),
  }));
  if (!flatten || pages.every((page) => foundIn(page) === path)) return { folder, pages: named };
  const images = [...new Set(pages.map(({ tiles }) => tiles.name))];
  return { folder: { ...folder, folders: [], images, otherFiles: [] }, pages: pages.map(({ tiles }) => tiles) };
}
