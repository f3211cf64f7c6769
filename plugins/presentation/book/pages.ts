// The pages of a book that the visitor may see.
import { setImmediate as nextTurn } from 'node:timers/promises';
import { type BookAccess, CasabaError, type DocumentMetadata, type PageView } from '../../../src/plugin.js';
import { type BookFile, identifierOf } from '../files/read.js';
import type { PresentationKeys } from '../keys.js';
import type { Book, BookItem, PagePlace } from './book.js';
import { firstText, type LanguageMap, plainText } from './details.js';
import { kindOf, lastPart, withoutExtension } from './names.js';

export type Access = BookAccess<PresentationKeys>;

/** The image that a visitor is shown for an item. */
export interface ShownImage {
  readonly file: BookFile;
  readonly view: PageView;
  /** Whether the visitor is refused a better image of the same page, and so the page's text too. */
  readonly isSubstitute: boolean;
  /** The page's other image files, which have not been authorised. */
  readonly others: readonly BookFile[];
}

export interface ShownPage extends PagePlace {
  readonly image: ShownImage;
  readonly view: PageView;
}

/** A page of a book. It has no `image` and no `view` if its image is missing or cannot be read. */
export type Page = (ShownPage | (PagePlace & { image?: never; view?: never })) & { readonly label: LanguageMap };

/** A batch of this many images hides the wait for a remote store, and holds up no other request for long. */
const BATCH_SIZE = 16;

/** Maps the items in batches, keeps their order, and drops the results that are undefined. */
export async function gather<T, R>(
  items: readonly T[],
  work: (item: T, index: number) => Promise<R | undefined>,
): Promise<R[]> {
  const made: (R | undefined)[] = [];
  for (let start = 0; start < items.length; start += BATCH_SIZE) {
    const batch = items.slice(start, start + BATCH_SIZE);
    made.push(...(await Promise.all(batch.map((item, at) => work(item, start + at)))));
    await nextTurn();
  }
  return made.filter((one) => one !== undefined);
}

export function refuseTooMany({ config }: Access, count: number, things: string): void {
  const limit = config.get('endpoint.presentation.max_pages');
  if (count <= limit) return;
  const remedy = 'Split it into smaller folders or files, or raise endpoint.presentation.max_pages.';
  throw new CasabaError('FORBIDDEN', `This has more than ${limit} ${things}, which is the limit. ${remedy}`);
}

/** A document is a file of several pages. The frames of an animation are not pages. */
export const isDocument = ({ image: { info } }: PageView): boolean => info.pages.length > 1 && !info.animated;

export const pageCountOf = (file: PageView): number => (isDocument(file) ? file.image.info.pages.length : 1);

/** A file's own title, page labels and outline. A book can do without them, so a failure to read them is ignored. */
export async function documentOf({ image }: PageView): Promise<DocumentMetadata> {
  return (await image.metadata(0).catch(() => undefined))?.document ?? {};
}

export const titleOfFile = async (file: PageView): Promise<string> =>
  (await documentOf(file)).title?.trim() || withoutExtension(lastPart(file.meta.identifier));

export async function titleOf({ description, file, folder }: Book): Promise<string> {
  if (description.label) return firstText(description.label);
  return file ? titleOfFile(file) : lastPart(folder.path) || 'Images';
}

/** Finds an item's best readable image that the visitor may see. Undefined if there is none and some were refused. */
async function examineItem(
  access: Access,
  { images, opened }: BookItem,
): Promise<ShownImage | 'unreadable' | undefined> {
  let isSubstitute = false;
  for (const file of images) {
    const view = opened ?? (await access.examine({ identifier: identifierOf(file) }));
    if (typeof view === 'object') return { file, view, isSubstitute, others: images.filter((one) => one !== file) };
    isSubstitute ||= view === undefined;
  }
  return isSubstitute ? undefined : 'unreadable';
}

export async function imageOf(access: Access, item: BookItem): Promise<ShownImage | undefined> {
  const image = await examineItem(access, item);
  return image === 'unreadable' ? undefined : image;
}

/** Whether the first, middle or last of these items is a single page. Opening them all would take too long. */
export async function hasSinglePages(access: Access, items: readonly BookItem[]): Promise<boolean> {
  for (const sample of new Set([items[0]!, items[items.length >> 1]!, items.at(-1)!])) {
    const image = await imageOf(access, sample);
    if (image && !isDocument(image.view)) return true;
  }
  return false;
}

/**
 * The book's items, without a document that lies among single pages of another format, as a PDF lies beside the scans
 * that it was made of.
 */
export async function itemsOf(access: Access, { items, hasMetsPages }: Book): Promise<readonly BookItem[]> {
  refuseTooMany(access, items.length, 'pages');
  const kinds = hasMetsPages ? [] : items.map(({ images }) => kindOf(images[0]!));
  const distinct = [...new Set(kinds)];
  if (distinct.length < 2) return items;
  const itemsOfKind = (kind: number) => items.filter((_, at) => kinds[at] === kind);
  const pageKinds = await gather(distinct, async (kind) =>
    (await hasSinglePages(access, itemsOfKind(kind))) ? kind : undefined,
  );
  if (pageKinds.length === 0) return items;
  const copies = new Set<BookItem>();
  const candidates = items.filter((item, at) => !item.isStated && !pageKinds.includes(kinds[at]!));
  await gather(candidates, async (item) => {
    const image = await imageOf(access, item);
    if (image && isDocument(image.view)) copies.add(item);
  });
  return items.filter((item) => !copies.has(item));
}

export async function viewOfPage(access: Access, { view }: ShownImage, number: number): Promise<PageView | undefined> {
  if (isDocument(view)) return access.lookAtPage(view, number);
  return number === 1 ? view : undefined;
}

/** A book's pages, without those that the visitor is refused. An unreadable page stays, so that spreads stay right. */
export async function pagesOf(access: Access, book: Book): Promise<Page[]> {
  const shown = await gather(await itemsOf(access, book), async (item) => {
    const image = await examineItem(access, item);
    return image === 'unreadable' ? { item, count: 1 } : image && { item, image, count: pageCountOf(image.view) };
  });
  const total = shown.reduce((sum, { count }) => sum + count, 0);
  refuseTooMany(access, total, 'pages');
  const places = shown.flatMap((one) => Array.from({ length: one.count }, (_, at) => ({ ...one, number: at + 1 })));
  return gather(places, async ({ item, image, number }): Promise<Page | undefined> => {
    // An unreadable file cannot be fully authorised, so a server that restricts images withholds its label.
    if (!image) return { item, number, label: (!access.isGuarded && ownLabelOf(item)) || { en: ['Unreadable page'] } };
    const view = await viewOfPage(access, image, number);
    return view && { item, number, image, view, label: await labelOf(book, item, image, number) };
  });
}

const ownLabelOf = ({ label, images: [file] }: BookItem) => label ?? (file && plainText(withoutExtension(file.name)));

async function labelOf(book: Book, item: BookItem, { file, view }: ShownImage, number: number): Promise<LanguageMap> {
  const name = withoutExtension(file.name);
  if (!isDocument(view)) return item.label ?? plainText(name);
  const label = (await documentOf(view)).pageLabels?.[number - 1] || String(number);
  return plainText(book.items.length === 1 ? label : `${name}, ${label}`);
}
