// Builds a book from a folder's file names, METS and manifest.yml. No image is opened, and nothing is authorised.
import { setImmediate as nextTurn } from 'node:timers/promises';
import { type Folder, hasCode, type PageView } from '../../../src/plugin.js';
import { quote } from '../../../src/plugin-unstable.js';
import type { Context } from '../files/cache.js';
import { readManifestYml, readMets, recognize } from '../files/read.js';
import { DeliveredFiles, type PageFiles, splitPagesOf } from './delivery.js';
import {
  type BookDetails,
  type Description,
  firstText,
  type LanguageMap,
  NO_DETAILS,
  plainText,
  type Section,
  type StatedPage,
} from './details.js';
import type { Mets } from './mets.js';
import { folderPart, lastPart, siblingsIn, stemOf } from './names.js';

/** One item of a book, which is a page or a document of several pages, with all its files. */
export interface BookItem extends PageFiles {
  label?: LanguageMap | undefined;
  /** Whether METS or manifest.yml lists this file as a page. */
  isStated?: boolean;
  /** The opened file, if the book is a single file. It has been authorised already. */
  readonly opened?: PageView;
}

/** A page within an item. Its number counts from 1. */
export interface PagePlace {
  readonly item: BookItem;
  readonly number: number;
}

/** Something wrong with a file that does not keep the book from being shown. */
interface Flaw {
  readonly file: string;
  readonly problem: string;
}

export interface Book {
  readonly folder: Folder;
  /** The opened file, if the book is one file and not a folder. */
  readonly file?: PageView;
  /** The names of the book's manifest.yml and METS file. */
  readonly describedBy: readonly string[];
  /** Whether METS gives the pages, in which case the sub-folders may be parts of this book. */
  readonly hasMetsPages: boolean;
  /** The book's description, which leaves out any title that a document holds itself. */
  readonly description: Description;
  readonly layout: BookDetails['layout'];
  readonly exclude: readonly string[];
  readonly items: readonly BookItem[];
  /** The table of contents that METS or manifest.yml states. Without one, the documents' outlines are used. */
  readonly sections?: readonly Section<PagePlace>[] | undefined;
  readonly flaws: readonly Flaw[];
}

/** At most this many of a folder's XML files are looked at, to find its METS. */
const MAX_METS_CANDIDATES = 8;
/** Matching a METS file's pages to files yields to other requests after this many. */
const PAGES_PER_TURN = 200;

export const manifestYmlIn = ({ otherFiles }: Folder) => otherFiles.find((name) => /^manifest\.ya?ml$/i.test(name));

async function detailsOf(context: Context, folder: Folder): Promise<BookDetails> {
  const name = manifestYmlIn(folder);
  return name ? readManifestYml(context, folder, name) : NO_DETAILS;
}

/** Finds the first METS file with pages. Names with `mets` in them are tried first, and an image's namesakes last. */
async function findMets(context: Context, folder: Folder, flaws: Flaw[]) {
  const groups = [...siblingsIn(folder).values()];
  const xmlIn = (some: typeof groups) => some.flatMap(({ texts }) => texts.filter((name) => /\.xml$/i.test(name)));
  const named = folder.otherFiles.filter((name) => /mets(\.xml)?$|mets.*\.xml$/i.test(name));
  const alone = xmlIn(groups.filter(({ images }) => images.length === 0));
  const candidates = [...new Set([...named, ...alone, ...xmlIn(groups.slice(0, 1))])];
  for (const name of candidates.slice(0, MAX_METS_CANDIDATES)) {
    const file = await recognize(context, { folder, name, path: name });
    if (file.format !== 'mets') continue;
    const outcome = await readMets(context, file);
    if ('problem' in outcome) flaws.push({ file: name, problem: `The METS cannot be read: ${outcome.problem}.` });
    else if (outcome.value.pages.length > 0) return { name, ...outcome.value };
  }
  return undefined;
}

/** Fails if manifest.yml has a mistake, as the book would otherwise be shown without its rights or its attribution. */
export async function readBook(context: Context, folder: Folder): Promise<Book> {
  const details = await detailsOf(context, folder);
  const flaws: Flaw[] = [];
  const mets = await findMets(context, folder, flaws);
  const delivery = await DeliveredFiles.open(folder, details.exclude);
  const fromMets = mets && (await itemsOfMets(delivery, mets, (problem) => flaws.push({ file: mets.name, problem })));
  const items: BookItem[] = fromMets?.items ?? delivery.ownPages();
  const stated = new StatedPages(folder, delivery, items, flaws);
  const first = details.pages.flatMap((page) => {
    const own = stated.find(page).map(({ item }) => Object.assign(item, { isStated: true }));
    if (page.label && own.length === 1) own[0]!.label = page.label;
    return own;
  });
  const sections = details.sections
    ? resolve(details.sections, (page) => stated.find(page).slice(0, 1))
    : (fromMets?.sections ?? []);
  return {
    folder,
    describedBy: [manifestYmlIn(folder), mets?.name].filter((name) => name !== undefined),
    hasMetsPages: !!fromMets,
    description: merge(mets?.description ?? {}, details.description),
    layout: details.layout,
    exclude: details.exclude,
    items: [...new Set([...first, ...items])],
    sections: sections.length > 0 ? sections : undefined,
    flaws,
  };
}

/** The book of a single file. Text files of the same stem count only if this file is the best image of that stem. */
export async function bookOfFile(context: Context, folder: Folder, opened: PageView): Promise<Book> {
  const name = lastPart(opened.meta.identifier);
  // A manifest.yml with a mistake might have excluded the text, so all the other files are excluded.
  const { exclude } = await detailsOf(context, folder).catch((error) => {
    if (hasCode(error, 'BAD_CONFIG')) return { exclude: ['*'] };
    throw error;
  });
  const files = (await DeliveredFiles.open(folder, exclude)).ownPage(stemOf(name));
  const own = files.images[0]?.name === name ? files : { images: [{ folder, name, path: name }], texts: [] };
  const items = [{ ...own, opened }];
  return {
    folder,
    file: opened,
    describedBy: [],
    hasMetsPages: false,
    description: {},
    layout: {},
    exclude,
    items,
    flaws: [],
  };
}

/** Finds the files of a METS file's pages. It gives undefined if none of their images is there. */
async function itemsOfMets(delivery: DeliveredFiles, { pages, sections }: Mets, report: (problem: string) => void) {
  const byImage = new Map<unknown, BookItem>();
  const places: PagePlace[][] = [];
  const mentions = new Map<BookItem, number>();
  for (const page of pages) {
    if (places.length % PAGES_PER_TURN === PAGES_PER_TURN - 1) await nextTurn();
    const found = await delivery.pagesOf(page);
    const own = found.map((files) => {
      // Several pages may name one document.
      const key = files.images[0]?.path ?? files;
      if (!byImage.has(key))
        byImage.set(key, { ...files, isStated: true, label: found.length > 1 ? undefined : plainText(page.label) });
      const item = byImage.get(key)!;
      mentions.set(item, (mentions.get(item) ?? 0) + 1);
      return { item, number: found.length > 1 ? 1 : mentions.get(item)! };
    });
    places.push(own);
  }
  const items = [...byImage.values()];
  for (const address of delivery.missing) report(`The METS names ${quote(address)}, which is not in its folder.`);
  for (const path of dropSharedTexts(items)) report(`${quote(path)} is not used, as it is the text of several images.`);
  if (!items.some(({ images }) => images.length > 0)) return undefined;
  return { items, sections: resolve(sections, (place) => places[place]!) };
}

/** Drops the text files that several images share. Each would get the first page's words, which may be restricted. */
function dropSharedTexts(items: readonly BookItem[]): Set<string> {
  const [seen, shared] = [new Set<string>(), new Set<string>()];
  for (const { texts } of items) for (const { path } of texts) (seen.has(path) ? shared : seen).add(path);
  for (const item of items) Object.assign(item, { texts: item.texts.filter(({ path }) => !shared.has(path)) });
  return shared;
}

function resolve<P>(sections: readonly Section<P>[], find: (page: P) => PagePlace[]): Section<PagePlace>[] {
  return sections.map(({ label, pages, sections: parts }) => ({
    label,
    pages: pages.flatMap(find),
    sections: resolve(parts, find),
  }));
}

/** Finds the pages that manifest.yml names, as `page3.tif`, `images/page3.tif` or `book.pdf;3`. */
class StatedPages {
  #byStem: Map<string, BookItem> | undefined;

  constructor(
    private readonly folder: Folder,
    private readonly delivery: DeliveredFiles,
    private readonly items: readonly BookItem[],
    private readonly flaws: Flaw[],
  ) {}

  find({ name, place }: StatedPage): PagePlace[] {
    const [, file = name, page] = this.#itemOf(name) ? [] : (/^(.+);(\d+)$/.exec(name) ?? []);
    const item = this.#itemOf(file);
    if (item) return [{ item, number: Number(page ?? 1) }];
    const split = splitPagesOf(this.folder, stemOf(file)).flatMap((stem) => this.#itemOf(stem) ?? []);
    if (split.length === 0)
      this.flaws.push({
        file: manifestYmlIn(this.folder)!,
        problem: `${place}: the folder has no image ${quote(name)}.`,
      });
    return (page ? split.slice(Number(page) - 1, Number(page)) : split).map((one) => ({ item: one, number: 1 }));
  }

  #itemOf(path: string): BookItem | undefined {
    const keyOf = (whole: string) => `${folderPart(whole).normalize()}/${stemOf(lastPart(whole))}`;
    this.#byStem ??= new Map(
      (['name', 'path'] as const).flatMap((part) =>
        this.items.flatMap((item) => item.images.map((file) => [keyOf(file[part]), item] as const)),
      ),
    );
    const key = keyOf(path);
    if (!this.#byStem.has(key)) {
      // manifest.yml may add an image that METS leaves out.
      const own = this.delivery.ownPage(stemOf(path));
      if (own.images.length > 0) this.#byStem.set(key, own);
    }
    return this.#byStem.get(key);
  }
}

/** Merges two descriptions. That of manifest.yml wins, for each property and for each name in `metadata`. */
function merge(fromMets: Description, stated: Description): Description {
  const labels = stated.metadata?.flatMap(({ label }) => Object.values(label).flat());
  const names = new Set(labels?.map((name) => name.toLowerCase()));
  const kept = fromMets.metadata?.filter(({ label }) => !names.has(firstText(label).toLowerCase())) ?? [];
  const metadata = [...(stated.metadata ?? []), ...kept];
  return { ...fromMets, ...stated, ...(metadata.length > 0 && { metadata }) };
}
