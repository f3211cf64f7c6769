// Which of a command's inputs are pages of books, and which are only further copies of those pages.
import { dirname, join, posix } from 'node:path';
import type { Arrangement } from '../../app/plugin-books.js';
import { quote } from '../../support/errors.js';
import { explain } from '../text.js';
import type { Batch } from './batch.js';
import type { Input } from './inputs.js';
import { localFolder } from './local-folder.js';

/** A folder that holds inputs, directly or in its subfolders. */
export interface InputFolder extends Arrangement {
  readonly path: string;
  /** This folder's path below the input folder, or `.`. */
  readonly relative: string;
}

/** Finds the pages of each folder that holds inputs, outermost first. A folder that fails is reported and left out. */
export async function arrangeFolders(batch: Batch, inputs: readonly Input[]): Promise<InputFolder[]> {
  const writer = await batch.bookWriter();
  if (!writer) return [];
  const places = new Map<string, string>();
  for (const input of inputs.filter(({ inFolder }) => inFolder)) {
    for (let [path, relative] = [input.path!, input.relative]; relative !== '.'; ) {
      [path, relative] = [dirname(path), posix.dirname(relative)];
      places.set(path, relative);
    }
  }
  const folders: InputFolder[] = [];
  for (const [path, relative] of [...places].sort(([a], [b]) => a.length - b.length)) {
    try {
      folders.push({ ...(await writer.arrange(await localFolder(batch, path))), path, relative });
    } catch (error) {
      batch.note({ input: path }, { status: 'failed', reason: explain(error) });
    }
  }
  return folders;
}

/** Maps each image's path to the folder of its book. A METS file may list pages that lie in subfolders. */
export function bookFoldersByImage(folders: readonly InputFolder[]): Map<string, InputFolder> {
  const imagesOf = ({ path, pages }: InputFolder) =>
    pages.flatMap(({ images }) => images.map((name) => join(path, name)));
  return new Map(folders.toReversed().flatMap((folder) => imagesOf(folder).map((image) => [image, folder] as const)));
}

/** Leaves out what manifest.yml excludes and, unless `keepsCopies`, all but the best input of each page. */
export function withoutCopies(
  batch: Batch,
  inputs: readonly Input[],
  folders: readonly InputFolder[],
  keepsCopies = false,
): Input[] {
  const byPath = new Map(inputs.filter(({ inFolder }) => inFolder).map((input) => [input.path, input]));
  const reasons = new Map<Input | undefined, string>();
  for (const { path, pages, excluded } of folders) {
    for (const name of excluded) reasons.set(byPath.get(join(path, name)), 'manifest.yml excludes it.');
    for (const { images } of keepsCopies ? [] : pages) {
      const [best, ...copies] = images
        .flatMap((name) => byPath.get(join(path, name)) ?? [])
        .filter((one) => !reasons.has(one));
      for (const copy of copies) reasons.set(copy, `It is the same page as ${quote(best!.input)}.`);
    }
  }
  for (const [input, reason] of reasons) if (input) batch.note(input, { status: 'skipped', reason });
  return inputs.filter((input) => !reasons.has(input));
}
