// The files of one book's folder, found by the names that METS and manifest.yml give them. Only listed files are found,
// so no name can lead out of the folder.
import { unescape as decodeLeniently } from 'node:querystring';
import type { Folder } from '../../../src/plugin.js';
import { getOrCreate, pathMatcher } from '../../../src/plugin-unstable.js';
import type { BookFile } from '../files/read.js';
import type { MetsFile, MetsPage } from './mets.js';
import { bestImageFirst, bestTextFirst, folderPart, isText, lastPart, siblingsIn, stemOf } from './names.js';

/** The files of one page, or of one document of several pages. Each list has the best first. */
export interface PageFiles {
  /** The list of images is empty if METS names a page whose image is missing. */
  readonly images: readonly BookFile[];
  readonly texts: readonly BookFile[];
}

/** The sub-folders in which a page's text is looked for, under the same stem as its image. */
const TEXT_FOLDER = /^(alto|h?ocr|page|txt|text|fulltext|xml)$/i;
/** The METS file groups of thumbnails, and of the intermediate images that OCR makes. */
const DERIVED = /thumb|teaser|preview|(^|[\s_-])(min|bin|crop|deskew|despeck|denoise|dewarp|seg)($|[\s_-])/i;
const OCR_RESULT = /alto|fulltext/i;

export class DeliveredFiles {
  readonly #isExcluded: (path: string) => boolean;
  readonly #folders = new Map<string, Promise<Folder | undefined>>();
  #textFolders: (readonly [string, Folder])[] = [];
  /** The addresses in METS that lead to no file. */
  readonly missing = new Set<string>();

  private constructor(
    private readonly top: Folder,
    exclude: readonly string[],
  ) {
    this.#isExcluded = pathMatcher(exclude);
  }

  static async open(top: Folder, exclude: readonly string[]): Promise<DeliveredFiles> {
    const delivery = new DeliveredFiles(top, exclude);
    const names = top.folders.filter((name) => TEXT_FOLDER.test(name));
    delivery.#textFolders = await Promise.all(names.map(async (name) => [name, await top.folder(name)] as const));
    return delivery;
  }

  /** The folder's own pages, in natural order. */
  ownPages(): PageFiles[] {
    return [...siblingsIn(this.top).keys()].map((stem) => this.ownPage(stem)).filter(({ images }) => images.length > 0);
  }

  ownPage(stem: string): PageFiles {
    return this.#filesOf(this.top, '', stem);
  }

  /** Finds a METS page's files. It gives several pages if `casaba prepare` has split it, and none if it is excluded. */
  async pagesOf({ files }: MetsPage): Promise<PageFiles[]> {
    const [images, derived, texts]: [BookFile[], BookFile[], BookFile[]] = [[], [], []];
    const named = files.flatMap(({ addresses }) => addresses.map(lastPart));
    let isExcluded = false;
    for (const file of files) {
      const found = await this.#find(file, named);
      isExcluded ||= !found && file.addresses.some((one) => !isText(one) && this.#namesExcluded(one));
      if (!found) continue;
      const { folder, path, stems } = found;
      const groups = stems.map((stem) => this.#filesOf(folder, path, stem));
      if (groups.length > 1) return groups;
      const group = groups[0]!;
      isExcluded ||= group.images.length === 0 && siblingsIn(folder).get(stems[0]!)!.images.length > 0;
      (DERIVED.test(file.use) ? derived : images).push(...group.images);
      // OCR-D lists each step's results after those of the step before.
      if (OCR_RESULT.test(file.use) || !texts.some((one) => OCR_RESULT.test(one.path))) texts.unshift(...group.texts);
      else texts.push(...group.texts);
    }
    if (isExcluded && images.length === 0) return [];
    const best = distinct(images.length > 0 ? images : derived).sort(bestImageFirst);
    return [{ images: best, texts: distinct(texts).sort(bestTextFirst) }];
  }

  #filesOf(folder: Folder, path: string, stem: string): PageFiles {
    const filesIn = (inside: Folder, place: string, kind: 'images' | 'texts') =>
      (siblingsIn(inside).get(stem)?.[kind] ?? [])
        .map((name) => ({ folder: inside, name, path: place ? `${place}/${name}` : name }))
        .filter((file) => !this.#isExcluded(file.path));
    const inTextFolders = this.#textFolders.flatMap(([name, inside]) => filesIn(inside, name, 'texts'));
    const texts = [...filesIn(folder, path, 'texts'), ...inTextFolders];
    return { images: filesIn(folder, path, 'images').sort(bestImageFirst), texts: texts.sort(bestTextFirst) };
  }

  /** Looks a METS file entry up by its stem, so that it is still found once its master has been converted. */
  async #find({ addresses }: MetsFile, named: readonly string[]) {
    for (const candidate of addresses.flatMap(pathsFor)) {
      const [path, name] = [folderPart(candidate), lastPart(candidate)];
      const folder = await this.#folderAt(path);
      if (!folder) continue;
      const [groups, stem] = [siblingsIn(folder), stemOf(name)];
      const own = groups.get(stem);
      const listed = own?.[isText(name) ? 'texts' : 'images'] ?? [];
      const isSame = (one: string, other: string) => one.normalize().toLowerCase() === other.normalize().toLowerCase();
      // A TIFF of the same stem that METS does not name is taken to be what `casaba prepare` made of the named file.
      const isPrepared = (one: string) => /\.tif$/.test(one) && !named.some((other) => isSame(one, other));
      const isThere = listed.some((one) => isSame(one, name) || isPrepared(one)) || this.#isExcluded(candidate);
      if (listed.length > 0 && !isThere && !isRemote(addresses[0]!)) this.missing.add(addresses[0]!);
      if (listed.length > 0) return { folder, path, stems: [stem] };
      const split = isText(name) ? [] : splitPagesOf(folder, stem);
      if (split.length > 0) return { folder, path, stems: split };
    }
    if (addresses[0] !== undefined && !addresses.some((one) => isRemote(one) || this.#namesExcluded(one)))
      this.missing.add(addresses[0]);
    return undefined;
  }

  #namesExcluded(address: string): boolean {
    return pathsFor(address).some(this.#isExcluded);
  }

  #folderAt(path: string): Promise<Folder | undefined> {
    const open = async () => {
      const parent = path ? await this.#folderAt(folderPart(path)) : undefined;
      const sought = lastPart(path).normalize();
      const name =
        parent?.folders.find((one) => one.normalize() === sought) ??
        parent?.folders.find((one) => one.toLowerCase() === sought.toLowerCase());
      return name === undefined ? undefined : parent?.folder(name);
    };
    if (!this.#folders.has(path)) this.#folders.set(path, path ? open() : Promise.resolve(this.top));
    return this.#folders.get(path)!;
  }
}

const distinct = (files: readonly BookFile[]) => [...new Map(files.map((file) => [file.path, file])).values()];

const splits = new WeakMap<object, Map<string, string[]>>();

/** The stems, such as `book-001`, of the pages that `casaba prepare` has made of a document. */
export function splitPagesOf(folder: Folder, stem: string): string[] {
  const byDocument = getOrCreate(splits, folder.images, () => {
    const stems = new Map<string, string[]>();
    for (const [own, { images }] of siblingsIn(folder)) {
      const document = /^(.+)-\d{3,}$/.exec(own)?.[1];
      if (document && images.length > 0) getOrCreate(stems, document, () => []).push(own);
    }
    return stems;
  });
  return byDocument.get(stem) ?? [];
}

const isRemote = (address: string) => /^(?!file:)[a-z][a-z\d+.-]+:/i.test(address);
/** The most folders deep that a file named in a METS is looked for. */
const MAX_FOLDER_DEPTH = 8;

/** The paths that an address may mean. Only the end of a URL or absolute path counts, as the rest is the vendor's. */
function pathsFor(address: string): string[] {
  const written = address.trim().replaceAll('\\', '/');
  return [...new Set([written, decodeLeniently(written)])].flatMap((spelling) => {
    const parts = spelling
      .replace(/^file:/i, '')
      .split('/')
      .filter((part) => part && part !== '.');
    if (parts.includes('..')) return [];
    const ends = parts.slice(-MAX_FOLDER_DEPTH).map((_, from, last) => last.slice(from).join('/'));
    return /^(\/|[a-z][a-z\d+.-]*:)/i.test(spelling) ? ends : ends.slice(0, parts.length > MAX_FOLDER_DEPTH ? 0 : 1);
  });
}
