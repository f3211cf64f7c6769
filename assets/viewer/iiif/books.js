// The book that a page belongs to. The server's manifest decides it. Only where there is no manifest does the viewer
// page through the file or through the folder's listing.
import { pageOfCanvas, textOf } from './manifests.js';
import {
  lastPart,
  listingUrl,
  nameIn,
  nameOf,
  pageUrl,
  parentOf,
  presentationUrl,
  settings,
  splitName,
} from './names.js';
import { fetchJson, pathOf, request, settle } from './request.js';

/** A part of a long folder is fetched again when the reader comes this near to its edge. */
const EDGE = 8;

function keyOf({ id, page }) {
  const name = splitName(id);
  return `${page ?? name.page ?? 1} ${name.identifier}`;
}

class Book {
  #indexByKey;
  #indexByCanvas;

  /**
   * Each page has the `id` and `page` that show it, and a `label`. If the pages are only a part of a long folder, then
   * `offset` images come before them, and `hasMore` says that some follow. `version` is the manifest's ETag.
   */
  constructor(name, pages, { manifest, version, offset = 0, hasMore = false } = {}) {
    Object.assign(this, { name, pages, manifest, version, offset, hasMore });
    this.title = textOf(manifest?.label) || lastPart(name) || 'Images';
    this.isWhole = offset === 0 && !hasMore;
    this.isRightToLeft = manifest?.viewingDirection === 'right-to-left';
    this.#indexByKey = new Map(pages.map((page, index) => [keyOf(page), index]));
    this.#indexByCanvas = new Map(pages.map(({ canvas }, index) => [canvas?.id, index]));
  }

  indexOf(place) {
    return this.#indexByKey.get(keyOf(place));
  }

  indexOfCanvas(id) {
    return id && this.#indexByCanvas.get(id);
  }

  /** Records another name of a page, such as a JPEG 2000 copy of its TIFF. */
  addAlias(place, index) {
    this.#indexByKey.set(keyOf(place), index);
  }

  /** Whether the book holds this page, and those that the reader may turn to next. */
  covers(place) {
    const index = this.indexOf(place);
    if (index === undefined) return false;
    return !(this.offset > 0 && index < EDGE) && !(this.hasMore && index >= this.pages.length - EDGE);
  }

  /** The indexes of the pages that a state of the viewer shows. As in a bound book, the first page lies alone. */
  openAt(state) {
    const index = state.id && this.indexOf(state);
    if (index === undefined) return [];
    if (!state.spread) return [index];
    const first = (this.offset + index) % 2 === 1 ? index : index - 1;
    return [first, first + 1].filter((one) => this.pages[one]);
  }

  /** The part of the viewer's state that shows a page of this book. */
  stateAt(index) {
    const { id, page } = this.pages[index];
    return { book: this.name, id, page };
  }
}

/** If the manifest has not changed since the `previous` book was made from it, that book is returned. */
export async function fetchBook(name, previous) {
  const { reply, body: manifest } = await request(presentationUrl(name, 'manifest'), 'json');
  const version = reply.headers.get('etag');
  if (version && version === previous?.version && name === previous.name) return previous;
  return new Book(name, manifest.items.map(pageOfCanvas), { manifest, version });
}

/** Fetches the book that the URL names if it holds the page, and otherwise the one in which the server places it. */
async function fetchBookHolding(state, previous) {
  if (state.book !== undefined) {
    const { value: named, problem } = await settle(fetchBook(state.book, previous));
    if (named?.covers(state)) return named;
    if (problem && problem.status !== 404) throw problem;
  }
  const { manifest, canvas } = await fetchJson(pageUrl(settings.presentation, state, '/book'));
  if (!canvas) return undefined;
  const book = await fetchBook(nameIn(pathOf(manifest), settings.presentation), previous);
  const index = book.indexOf(state) ?? book.indexOfCanvas(canvas);
  if (index === undefined) return undefined;
  book.addAlias(state, index);
  return book;
}

function bookOfFile({ id }, pageCount) {
  const { identifier } = splitName(id);
  const page = (_, index) => ({ id, page: index + 1, label: String(index + 1) });
  const pages = pageCount > 1 ? Array.from({ length: pageCount }, page) : [{ id, label: lastPart(identifier) }];
  return new Book(identifier, pages);
}

async function bookWithoutManifest(state, pageCount = 1) {
  const { identifier } = splitName(state.id);
  const folder = parentOf(identifier);
  if (settings.listing && (pageCount === 1 || state.book === folder)) {
    const { value: listing } = await settle(fetchJson(listingUrl({ folder, around: identifier })));
    const { identifiers = [], offset, next } = listing ?? {};
    const pages = identifiers.map((one) => ({ id: nameOf(one), label: lastPart(one) }));
    const book = new Book(folder, pages, { offset, hasMore: Boolean(next) });
    if (book.indexOf(state) !== undefined) return book;
  }
  return bookOfFile(state, pageCount);
}

/**
 * Resolves to the `book`, and to the `problem` that kept its manifest from being read, if there was one. `pageCount`
 * is a promise of the number of pages in the file.
 */
export async function findBook(state, pageCount, previous) {
  const { value, problem } = settings.presentation === undefined ? {} : await settle(fetchBookHolding(state, previous));
  if (value) return { book: value };
  if (problem?.isTemporary && previous?.covers(state)) return { book: previous, problem };
  // A manifest that does not exist, or is not for this visitor, is no fault.
  const isFault = problem && !problem.isRefusal && problem.status !== 404;
  return { book: await bookWithoutManifest(state, await pageCount), problem: isFault ? problem : undefined };
}
