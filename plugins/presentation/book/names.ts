// Works out from their names which files are one page, and which of them is its best image.

import type { Folder } from '../../../src/plugin.js';
import { getOrCreate } from '../../../src/plugin-unstable.js';
import type { BookFile } from '../files/read.js';

/** The image formats, best first: those of masters, then those of copies for viewing, and last PDF. */
const IMAGE_KINDS = 'tiff?|ptif|btf jp[2fxh]|j2[kc] jxl png jpe?g|jpe webp avif hei[cf] bmp gif svg pdf'.split(' ');
const KINDS = IMAGE_KINDS.map((kind) => new RegExp(`\\.(${kind})$`, 'i'));
/** The extensions after a stem. `prepare --keep-extension` writes a.jpg.tif, and OCR tools a.tif.txt or a.alto.xml. */
const ENDINGS = new RegExp(
  `(?<=.)(\\.(${IMAGE_KINDS.join('|')}))*((\\.(alto|page|hocr|ocr))?\\.(xml|alto|hocr|x?html?|txt))?$`,
  'i',
);
/** The text formats, best first. Plain text is last, because it gives no word's position. */
const TEXT_KINDS = [/\balto\b/i, /\.(hocr|x?html?)$/i, /\.xml$/i, /\.txt$/i];

export const lastPart = (path: string): string => path.slice(path.lastIndexOf('/') + 1);

export const folderPart = (path: string): string => path.slice(0, Math.max(0, path.lastIndexOf('/')));

/** A file's name without its extensions, which the files of one page have in common. */
export const stemOf = (name: string): string => name.replace(ENDINGS, '').normalize();

export const withoutExtension = (name: string): string => name.replace(/(?<=.)\.[a-z][a-z\d]{1,4}$/i, '');

export const isText = (name: string): boolean => /\.(xml|alto|hocr|x?html?|txt)$/i.test(name);

export const isPdf = ({ name }: BookFile): boolean => /\.pdf$/i.test(name);

/** The index of the first pattern that matches. A text that matches none ranks last. */
function rankIn(kinds: readonly RegExp[], text: string): number {
  const rank = kinds.findIndex((kind) => kind.test(text));
  return rank < 0 ? kinds.length : rank;
}

export const kindOf = ({ name }: Pick<BookFile, 'name'>): number => rankIn(KINDS, name);

export const bestImageFirst = (a: BookFile, b: BookFile): number => kindOf(a) - kindOf(b);

export const bestTextFirst = (a: BookFile, b: BookFile): number =>
  rankIn(TEXT_KINDS, a.path) - rankIn(TEXT_KINDS, b.path);

/** The names of the files of one stem. */
export interface Siblings {
  readonly images: string[];
  readonly texts: string[];
}

/** The groups are cached by a folder's list of images, which stays the same object until the folder changes. */
const grouped = new WeakMap<object, ReadonlyMap<string, Siblings>>();

/** A folder's files by their stems, with the images' stems in natural order. */
export function siblingsIn({ images, otherFiles }: Folder): ReadonlyMap<string, Siblings> {
  return getOrCreate(grouped, images, () => {
    const groups = new Map<string, Siblings>();
    const groupOf = (name: string) => getOrCreate(groups, stemOf(name), () => ({ images: [], texts: [] }));
    for (const name of images) groupOf(name).images.push(name);
    for (const name of otherFiles) if (isText(name)) groupOf(name).texts.push(name);
    return groups;
  });
}
