// Shows a page or a spread, within its book.
import { accessChanges, accessRows, showAccess } from '../access.js';
import { showCrumbs } from '../crumbs.js';
import { $, say, unlessSlow } from '../dom.js';
import { fetchBook, findBook } from '../iiif/books.js';
import { describePage, factsOf } from '../iiif/images.js';
import { lastPart, settings, splitName, stemOf } from '../iiif/names.js';
import { settle } from '../iiif/request.js';
import { readState } from '../state.js';
import { describeBook, describeImage } from './about.js';
import { offerDownloads } from './download.js';
import './keys.js';
import { showPaging } from './paging.js';
import { showPanels, updatePanels } from './panels.js';
import { showNotice, watchTiles } from './recovery.js';
import { resetRegion } from './region.js';
import { showPages, suspendStage } from './stage.js';

/** A page waits this long for its book, so that the strip does not usually push it aside a moment later. */
const BOOK_WAIT_MS = 400;
/** The shape of the space that is left for a page whose size is not known. */
const USUAL_SIZE = { width: 1000, height: 1400 };

/** The `book` on show, and the `problem` with its manifest if any. They are kept while its pages are turned. */
let kept = {};
/** The pages on show, in reading order. */
let shownPages = [];
/** The count of changes to the reader's access that the kept book and its search results reflect. */
let knownAccessChanges = 0;

/** The state that opens the book which a URL names without a page. */
export async function firstPageOf(state, signal) {
  const book = await fetchBook(state.book);
  signal.throwIfAborted();
  kept = { book };
  const { start, behavior } = book.manifest;
  const spread = state.spread || (behavior?.includes('paged') && innerWidth > innerHeight);
  const panel = state.panel ?? (state.q && 'search');
  return { ...state, ...book.stateAt(book.indexOfCanvas(start?.id) ?? 0), spread, panel };
}

/** Resolves to the `image` of a page, or to the `problem` with it, or both if the network fails for a page on show. */
async function loadImage(endpoint, { id, page, whyUnreadable }) {
  const name = [endpoint.name, page, id].join(' ');
  if (whyUnreadable) return { name, problem: { title: 'This page cannot be shown', sentence: whyUnreadable } };
  const { value, problem } = await settle(describePage(endpoint, { id, page }));
  const shown = problem?.isTemporary ? shownPages.find((one) => one.name === name) : undefined;
  return { name, image: value ?? shown?.image, problem };
}

/** Builds the page object that the reader's modules share. `entry` is the book's own record of it, at `index`. */
function pageOf({ name, image, problem }, place, entry, index) {
  const { identifier, page } = splitName(place.id);
  const { label = lastPart(identifier), canvas } = entry ?? {};
  // With a delegate's own syntax, the page's number is a part of the identifier.
  const number = place.page ?? page ?? (settings.delimiter && 1);
  return {
    name,
    image,
    problem,
    index,
    label,
    canvas,
    isWithheld: image ? image.scale < 1 : Boolean(problem.isRefusal),
    key: image?.key ?? `${name} ${problem.title}`,
    size: image?.fullSize ?? (canvas?.width ? canvas : USUAL_SIZE),
    fileStem: stemOf(identifier) + (image?.pageCount > 1 && number ? `-${number}` : ''),
  };
}

/** The pages to show, in reading order. `current` is the loaded image of the one that the URL names. */
async function pagesAround(current, book, state, endpoint) {
  if (!book) return [{ ...pageOf(current, state), isCurrent: true }];
  const pages = book.openAt(state).map(async (index) => {
    const entry = book.pages[index];
    const isCurrent = index === book.indexOf(state);
    const loaded = isCurrent && !entry.whyUnreadable ? current : await loadImage(endpoint, entry);
    return { ...pageOf(loaded, isCurrent ? state : entry, entry, index), isCurrent };
  });
  return Promise.all(pages);
}

/** Whether a page shows that its manifest is out of date: its file has been replaced or removed. */
function contradictsManifest({ image, problem, canvas }) {
  if (!canvas) return false;
  if (image) return image.width !== canvas.width || image.height !== canvas.height;
  return problem.status === 404;
}

/**
 * Shows the page that the state names, and calls `reveal` to bring the reader into sight. It stops once `signal` aborts.
 * It rejects if there is nothing to show, and resolves to the problem that another attempt might cure, if there is one.
 */
export async function openReader(state, endpoint, { signal, isRefresh, reveal }) {
  suspendStage();
  const isKept = !isRefresh && kept.book?.covers(state) && kept.book.name === state.book && !kept.problem;
  const entry = isKept ? kept.book.pages[kept.book.indexOf(state)] : undefined;
  const loading = loadImage(endpoint, entry?.whyUnreadable ? entry : state);
  const pageCount = loading.then(({ image }) => image?.pageCount);
  const finding = isKept ? kept : findBook(state, pageCount, kept.book);
  const current = await loading;

  const show = async (found) => {
    if (!current.image && !(found.book.pages.length > 1 || found.book.pages[0].whyUnreadable)) throw current.problem;
    const pages = await pagesAround(current, found.book, state, endpoint);
    const access = await accessRows(pages.map(({ image, problem }) => image?.info ?? problem?.body));
    signal.throwIfAborted();
    reveal();
    showAccess(access);
    return present(found, pages, signal);
  };
  const early = state.spread || !current.image ? await finding : await unlessSlow(finding, BOOK_WAIT_MS);
  const meanwhile = kept.book?.indexOf(state) === undefined ? {} : kept;
  const problem = await show(early ?? meanwhile);
  if (!early) return show(await finding);
  if (knownAccessChanges !== accessChanges()) {
    const found = await findBook(state, pageCount);
    signal.throwIfAborted();
    knownAccessChanges = accessChanges();
    return show(found);
  }
  if (isKept && shownPages.some(contradictsManifest)) return show(await findBook(state, pageCount, kept.book));
  return problem;
}

async function present(found, pages, signal) {
  const { book } = found;
  [kept, shownPages] = [found, pages];
  const { image, index, label } = pages.find(({ isCurrent }) => isCurrent);
  const labels = pages.map(({ label }) => label).join(' – ');
  const hasPages = book?.pages.length > 1;
  $('book-title').textContent = book?.title ?? labels;
  $('page-label').textContent = hasPages ? labels : '';
  $('facts').textContent = pages.length === 1 && image ? factsOf(image) : '';
  // An unreadable page has no file's name to show.
  if (book?.pages[index].whyUnreadable) showCrumbs([book.name || [], label].flat().join('/'));
  if (book?.manifest) document.title = [hasPages ? labels : [], book.title, 'Casaba'].flat().join(' · ');
  say('book-notice', found.problem && `The book's description could not be read. ${found.problem.sentence}`);
  describeBook(book);
  describeImage(image);
  showPaging(book);
  offerDownloads(book, pages);
  showPanels(book, pages);

  const problem = [...pages, found].find((one) => one.problem?.isTemporary)?.problem;
  showNotice(problem?.sentence, problem);
  await showPages(book?.isRightToLeft ? pages.toReversed() : pages, readState().view, signal);
  signal.throwIfAborted();
  watchTiles(pages);
  resetRegion(pages.length === 1 ? image : undefined);
  updatePanels();
  return problem;
}

export function closeReader() {
  [kept, shownPages] = [{}, []];
  suspendStage();
  showPages([]);
  watchTiles([]);
  showPaging(undefined);
  offerDownloads(undefined, []);
  showPanels(undefined, []);
}
