// Puts a book's sidecar files (text, METS and manifest.yml) beside its prepared images, so that it stays the same book.
import { readFile } from 'node:fs/promises';
import { basename, dirname, join, posix } from 'node:path';
import { statIfPresent } from '../../cache/disk.js';
import { uprightSize } from '../../image/index.js';
import type { Folder } from '../../service/listing/folders.js';
import { pathMatcher } from '../../support/glob.js';
import type { Batch } from '../batch/batch.js';
import type { InputFolder } from '../batch/book-inputs.js';
import { relativePath } from '../batch/inputs.js';
import { localFolder } from '../batch/local-folder.js';
import { openImage } from '../batch/open.js';
import type { Item, Outcome } from '../batch/report.js';
import { outputExists, type Staging, writeDurably } from '../batch/staging.js';
import type { PrepareOptions } from './command.js';
import { restrictLike } from './permissions.js';
import type { Conversion } from './plan.js';

export interface Sidecar extends Item {
  readonly output: string;
  /** The file whose permissions the sidecar gets, and that file's depth below the input folder. */
  readonly master: string;
  readonly depth: number;
  /** Gives undefined for a page without text. */
  content(): Promise<Buffer | undefined>;
}

/** The existing sidecar files to copy. If images go to other folders, only the sidecars of single pages are copied. */
export function sidecarsToCopy(
  folders: readonly InputFolder[],
  conversions: readonly Conversion[],
  out: string,
  options: PrepareOptions,
): Sidecar[] {
  const converted = new Map(conversions.map((one) => [one.path, one]));
  const isRearranged = options.flatten || options.groupByTime !== undefined;
  const isExcluded = pathMatcher(options.exclude ?? []);
  const sidecars = new Map<string, Sidecar>();
  for (const folder of folders) {
    const add = (name: string, beside?: Conversion, revise?: Sidecar['content']) => {
      const [input, place] = [join(folder.path, name), posix.join(folder.relative, name)];
      const output = isRearranged ? beside && join(dirname(beside.output), basename(name)) : join(out, place);
      const depth = place.split('/').length - 1;
      const content = async () => (await revise?.()) ?? readFile(input);
      if (output && !isExcluded(place)) sidecars.set(output, { input, output, master: input, depth, content });
    };
    const prepared = () =>
      conversions
        .map(({ output }) => relativePath(join(out, folder.relative), output))
        .filter((place) => !place.startsWith('../'));
    for (const name of folder.descriptions) add(name, undefined, () => folder.revise(name, prepared()));
    for (const { images, texts } of folder.pages) {
      const beside = images.map((name) => converted.get(join(folder.path, name))).find(Boolean);
      const pdfs = images.filter((name) => /\.pdf$/i.test(name) && !converted.has(join(folder.path, name)));
      for (const name of beside ? [...texts, ...pdfs] : []) add(name, beside);
    }
  }
  return [...sidecars.values()];
}

/** An ALTO file for each page of a document, since a pyramid has no text layer and split pages need separate text. */
export function sidecarsToExtract(batch: Batch, conversions: readonly Conversion[]): Sidecar[] {
  const folders = new Map<string, Promise<Folder>>();
  return conversions.flatMap((conversion) => {
    const { input, path, page, output } = conversion;
    if (path === undefined || (page === undefined && !/\.pdf$/i.test(path))) return [];
    const content = async () => {
      const image = await openImage(batch.service, conversion);
      const [first] = image.info.pages;
      const file = { meta: { identifier: basename(path) }, image, page: first, size: uprightSize(first) };
      if (!folders.has(dirname(path))) folders.set(dirname(path), localFolder(batch, dirname(path)));
      const text = await (await batch.bookWriter())?.altoOf(await folders.get(dirname(path))!, file, page);
      return text === undefined ? undefined : Buffer.from(text);
    };
    const depth = conversion.relative.split('/').length - 1;
    return { input, page, output: output.replace(/\.tif$/, '.xml'), master: path, depth, content };
  });
}

export async function writeSidecar(
  staging: Staging,
  sidecar: Sidecar,
  { force, dryRun }: PrepareOptions,
): Promise<Outcome | undefined> {
  const { output, master, depth } = sidecar;
  const content = await sidecar.content();
  if (!content) return undefined;
  const exists = (await statIfPresent(output)) !== undefined;
  if (exists && content.equals(await readFile(output))) return { status: 'current' };
  if (exists && !force) throw outputExists(output, 'differs');
  if (dryRun) return { status: 'planned' };
  await staging.publishFile(output, exists, async (path) => {
    await writeDurably(path, content);
    await restrictLike(path, master, depth);
  });
  return { status: 'written', bytes: content.length };
}
