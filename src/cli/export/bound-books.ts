// Gives the pages that `export` binds into one file the order, labels, text and outline that the server gives them.
import { dirname, posix, resolve } from 'node:path';
import type { BookAccess, BookContents } from '../../app/plugin-books.js';
import type { BoundDetails, BoundPage } from '../../codec/encoder.js';
import type { Identifier, OutlineEntry } from '../../image/index.js';
import { openFolder } from '../../service/listing/folders.js';
import { isUnreadable } from '../../service/listing/visible-images.js';
import type { Batch } from '../batch/batch.js';
import { arrangeFolders, bookFoldersByImage, type InputFolder } from '../batch/book-inputs.js';
import { type Input, relativePath } from '../batch/inputs.js';
import { localFolder } from '../batch/local-folder.js';
import { sessionFor } from '../batch/open.js';
import type { ExportedPage } from './plan.js';

export interface PageToBind extends Pick<BoundPage, 'label'> {
  /** The page to export, which is absent if the page cannot be read. */
  readonly page?: ExportedPage | undefined;
  text?(): Promise<BoundPage['text']>;
}

/** A book to bind: a folder with one of its inputs, or a single file that was named on the command line. */
interface BookInput {
  readonly folder: string | undefined;
  readonly input: Input;
}

const keyOf = ({ identifier, page = 1 }: { identifier: Identifier; page?: number | undefined }) =>
  `${page} ${identifier}`;

export class BoundBooks {
  readonly #contents = new Map<string, Promise<BookContents | undefined>>();

  private constructor(
    private readonly batch: Batch,
    private readonly owners: ReadonlyMap<string, InputFolder>,
  ) {}

  static async of(batch: Batch, inputs: readonly Input[]): Promise<BoundBooks> {
    return new BoundBooks(batch, bookFoldersByImage(await arrangeFolders(batch, inputs)));
  }

  /** Orders the pages of one output. A folder's pages take the book's order, and a file's keep the order given. */
  async arrange(exported: readonly ExportedPage[]): Promise<BoundDetails & { readonly pages: PageToBind[] }> {
    const books = new Map<string, BookInput & { readonly own: ExportedPage[] }>();
    for (const input of exported) {
      const folder = input.inFolder ? (this.owners.get(input.path!)?.path ?? dirname(input.path!)) : undefined;
      const key = folder ?? input.path ?? input.identifier;
      if (!books.has(key)) books.set(key, { folder, input, own: [] });
      books.get(key)!.own.push(input);
    }
    const pages: PageToBind[] = [];
    const outline: OutlineEntry[] = [];
    let title: string | undefined;
    for (const [key, book] of books) {
      this.#contents.set(key, this.#contents.get(key) ?? this.#read(book));
      const contents = await this.#contents.get(key);
      const isWholeFolder = !!contents && book.folder !== undefined && exported.length > 1;
      const places = new Map<number | undefined, number>();
      for (const { page, index } of this.#match(book.own, contents?.pages ?? [], isWholeFolder)) {
        const { label, text } = (index === undefined ? undefined : contents?.pages[index]) ?? {};
        places.set(index, pages.push({ page, label, ...(text && { text }) }) - 1);
      }
      outline.push(...renumber(contents?.outline ?? [], places));
      if (books.size === 1 && (isWholeFolder || !book.folder)) title = contents?.title;
    }
    return { title, pages, outline };
  }

  /** Pairs exported pages with their places in the book. */
  #match(own: readonly ExportedPage[], pages: BookContents['pages'], isWholeFolder: boolean) {
    const places = new Map(pages.flatMap(({ view }, index) => (view ? [[keyOf(view.meta), index] as const] : [])));
    const matched = own.map((page): { page?: ExportedPage; index: number | undefined } => ({
      page,
      index: places.get(keyOf(page)),
    }));
    if (!isWholeFolder) return matched;
    const left = new Set(matched.flatMap(({ page, index }) => (index === undefined ? page!.input : [])));
    for (const input of left)
      this.batch.note({ input }, { status: 'skipped', reason: 'It is a copy of a page, or is left out of the book.' });
    const unreadable = pages.flatMap(({ view }, index) => (view ? [] : { page: undefined, index }));
    return [...matched.filter(({ index }) => index !== undefined), ...unreadable].sort((a, b) => a.index! - b.index!);
  }

  async #read({ folder, input }: BookInput): Promise<BookContents | undefined> {
    const { batch } = this;
    const [writer, access] = [await batch.bookWriter(), accessAround(batch, input)];
    if (folder !== undefined) return writer?.contents(access, await localFolder(batch, resolve(folder)));
    const { path, identifier } = input;
    const file = await access.examine({ identifier: path ?? identifier });
    if (typeof file !== 'object') return undefined;
    const around =
      path === undefined
        ? openFolder(batch.service, identifier.replace(/\/?[^/]*$/, ''))
        : localFolder(batch, dirname(path));
    return writer?.contents(access, await around, file);
  }
}

/** Leaves out the entries whose pages were not exported, and lets their children take their place. */
function renumber(entries: readonly OutlineEntry[], places: ReadonlyMap<number | undefined, number>): OutlineEntry[] {
  return entries.flatMap((entry) => {
    const [page, children] = [places.get(entry.page ?? -1), renumber(entry.children ?? [], places)];
    return page === undefined ? children : { title: entry.title, page, children };
  });
}

/** Lets the book plugin open the files beside an input. For a local input, it names them by their paths on disk. */
function accessAround(batch: Batch, input: Input): BookAccess {
  const { config, log } = batch.service;
  const paths = new Map<Identifier, string>();
  const sessionOf = (identifier: Identifier) => sessionFor(batch, { identifier, path: paths.get(identifier) });
  const identify = (path: string): Identifier => {
    if (input.path === undefined) return path;
    const identifier = posix.join(input.identifier, relativePath(input.path, path));
    paths.set(identifier, path);
    return identifier;
  };
  return {
    config,
    log,
    isGuarded: batch.service.isGuarded,
    async examine(meta) {
      const identifier = identify(meta.identifier);
      return sessionOf(identifier)
        .describe({ identifier }, 'listing')
        .catch((error) => (isUnreadable(error) ? 'unreadable' : undefined));
    },
    lookAtPage: ({ meta }, page) =>
      sessionOf(meta.identifier)
        .describe({ ...meta, page }, 'listing')
        .catch(() => undefined),
    permit: (_file, meta) =>
      sessionOf(meta.identifier)
        .permittedView(meta)
        .catch(() => undefined),
  };
}
