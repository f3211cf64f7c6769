// The Search panel: the form, the list of hits in their context, and their highlights on the pages.
import { $, element, on } from '../dom.js';
import { scaleRectangle } from '../iiif/images.js';
import { pageName } from '../iiif/manifests.js';
import { settle } from '../iiif/request.js';
import { fetchSuggestions, Search } from '../iiif/search.js';
import { backOff } from '../retry.js';
import { amendState, readState } from '../state.js';
import { linkToPage } from './links.js';
import { bringIntoView, setOverlays } from './stage.js';

/** The number of search hits that are added to the list at a time. */
const BATCH = 50;
/** Suggestions wait this long for the next key. */
const TYPING_MS = 200;

const list = $('hits');

let book;
let pages = [];
let search;
/** How many hits the list should show. */
let wanted;
/** Counts updates, so that a slow one does not overwrite a later one. */
let updates = 0;
/** The number of the hit that the view was last moved to. */
let followedHit;
let typing;

/** Shows the search that the URL names. `searchable` is the open book, if it has a search service. */
export function showSearch(searchable, shownPages) {
  if (searchable !== book) $('suggestions').replaceChildren();
  [book, pages] = [searchable, shownPages];
  const { q, hit, view } = readState();
  $('search-withheld').hidden = !pages.some(({ isWithheld }) => isWithheld);
  if (search?.book !== book || search?.q !== q) {
    search = book && q ? new Search(book, q) : undefined;
    wanted = BATCH;
    // If the URL has a view, the reader has seen the hit and may have moved on, so the view is not moved again.
    followedHit = view && hit;
    list.replaceChildren();
    $('more-hits').hidden = true;
    $('search-status').textContent = search ? 'Searching…' : '';
    if (document.activeElement !== $('query')) $('query').value = q ?? '';
    setOverlays('hits', []);
  }
  return update();
}

async function update(attempt = 0) {
  const mine = ++updates;
  if (!search) return;
  const { hits } = search;
  const lastIndex = Math.max(...pages.map(({ index }) => index));
  wanted = Math.max(wanted, readState().hit ?? 0);
  // The list does not wait for the highlights, which far into a book may need many pages of results.
  const steps = [
    [() => hits.length >= wanted, showList],
    [() => hits.at(-1)?.index > lastIndex, showHighlights],
  ];
  for (const [isEnough, show] of steps) {
    const { problem } = await settle(search.fetchUntil(() => mine !== updates || isEnough()));
    if (mine !== updates) return;
    if (problem) {
      $('search-status').textContent = problem.sentence ?? 'The search failed.';
      if (problem.isTemporary) backOff(attempt).then(() => mine === updates && update(attempt + 1));
      return;
    }
    show();
  }
}

function showList() {
  const { hits, total, q } = search;
  for (const hit of hits.slice(list.children.length, wanted)) list.append(itemOf(hit, list.children.length + 1));
  $('more-hits').hidden = list.children.length >= total;
  const status = `${total ? total.toLocaleString('en') : 'No'} ${total === 1 ? 'hit' : 'hits'} for “${q}”`;
  // A screen reader would repeat the status at each page if it were written again.
  if ($('search-status').textContent !== status) $('search-status').textContent = status;
  list.querySelector('[aria-current]')?.removeAttribute('aria-current');
  const chosen = list.children[readState().hit - 1]?.firstChild;
  chosen?.setAttribute('aria-current', 'true');
  chosen?.scrollIntoView({ block: 'nearest' });
}

function itemOf({ index, prefix, exact, suffix }, number) {
  const label = element('small', {}, pageName(book.pages[index].label));
  const words = element('span', { dir: 'auto' }, prefix, element('mark', {}, exact), suffix);
  const link = linkToPage(book, index, { q: search.q, hit: number, panel: 'search' }, label, words);
  link.dataset.hit = number;
  return element('li', {}, link);
}

function showHighlights() {
  const { hit: chosen } = readState();
  const highlights = search.hits.flatMap(({ parts }, position) =>
    parts.flatMap(({ index, box }) => {
      const page = box && pages.find((one) => one.index === index && one.image);
      if (!page) return [];
      const isChosen = position + 1 === chosen;
      const className = isChosen ? 'highlight chosen' : 'highlight';
      const scaled = scaleRectangle(box, page.size.width / page.canvas.width);
      return { element: element('div', { className }), box: scaled, page, isChosen };
    }),
  );
  setOverlays('hits', highlights);
  const target = highlights.find(({ isChosen }) => isChosen);
  if (target && chosen !== followedHit) bringIntoView(target.box, target.page);
  // A hit whose page is still loading has not been moved to yet.
  if (target || !chosen) followedHit = chosen;
}

function submit() {
  clearTimeout(typing);
  amendState({ q: $('query').value.trim(), hit: undefined });
  showSearch(book, pages);
}

on('search-form', 'submit', (event) => {
  event.preventDefault();
  submit();
});

// Choosing the same hit again moves back to it.
on('hits', 'click', () => {
  followedHit = undefined;
});

on('more-hits', 'click', async () => {
  const count = list.children.length;
  wanted = count + BATCH;
  await update();
  list.children[count]?.firstChild.focus();
});

on('query', 'input', ({ target }) => {
  clearTimeout(typing);
  const text = target.value;
  if (!text) return submit();
  const [, start, word] = /^(.*?)(\S*)$/s.exec(text);
  typing = setTimeout(async () => {
    const asked = book;
    const { value: words = [] } = word.length > 1 ? await settle(fetchSuggestions(asked, word)) : {};
    if (text !== target.value || asked !== book) return;
    $('suggestions').replaceChildren(...words.map((one) => element('option', { value: start + one })));
  }, TYPING_MS);
});
