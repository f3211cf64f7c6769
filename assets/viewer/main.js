// Shows what the URL asks for, and turns the controls into URLs.
import { openGallery, showMore } from './gallery.js';
import { describe, factsOf, isIiif, settings, splitName } from './images.js';
import { choose, resetRegion } from './region.js';
import { currentView, isZoomed, showTiles, viewer, zoomBy } from './stage.js';
import { amendState, readState, urlOf } from './state.js';

const $ = (id) => document.getElementById(id);
const on = (id, type, listener) => $(id).addEventListener(type, listener);
const { endpoints } = settings;

/** Counts renders, so that a slow reply does not overwrite a later one. */
let turn = 0;
/** The page on show, and how many there are. */
let paging;

function reveal(shown) {
  for (const id of ['welcome', 'problem', 'gallery', 'viewer']) $(id).hidden = id !== shown;
  if (shown !== 'viewer') viewer.close();
}

function go(state) {
  const url = urlOf(state);
  if (url !== location.pathname + location.search) history.pushState(null, '', url);
  return render();
}

async function render() {
  const mine = ++turn;
  const isCurrent = () => mine === turn;
  const state = readState();
  const endpoint = endpoints.find(({ name }) => name === state.api) ?? endpoints[0];
  document.title = state.id ? `${state.id} · Casaba` : 'Casaba';
  $('identifier').value = state.id ?? '';
  for (const radio of $('endpoints').elements) radio.checked = radio.value === endpoint.name;
  paging = undefined;
  document.body.setAttribute('aria-busy', true);
  try {
    await (state.id && endpoint ? showImage(state, endpoint, isCurrent) : showStart(isCurrent));
  } catch (error) {
    if (isCurrent()) showProblem(error);
  }
  if (isCurrent()) document.body.setAttribute('aria-busy', false);
}

async function showStart(isCurrent) {
  const { names, complete } = await openGallery();
  if (!isCurrent()) return;
  if (!complete || names.length !== 1) return reveal(names.length > 0 ? 'gallery' : 'welcome');
  amendState({ id: names[0] });
  await render();
}

async function showImage(state, endpoint, isCurrent) {
  // Deep Zoom knows neither pages nor regions, so IIIF is asked about those.
  const helper = isIiif(endpoint) ? undefined : endpoints.find(isIiif);
  const [own, extra] = await Promise.all([
    describe(endpoint, state.id, state.page),
    helper && describe(helper, state.id, state.page).catch(() => undefined),
  ]);
  if (!isCurrent()) return;
  const image = { ...extra, ...own };
  const page = state.page ?? splitName(state.id).page ?? 1;
  const count = image.pageCount ?? 1;
  reveal('viewer');
  $('facts').textContent = factsOf(image);
  $('notice').textContent = '';
  $('pager').hidden = count < 2;
  Object.assign($('page'), { value: page, max: count });
  $('page-count').textContent = `/ ${count}`;
  $('previous').setAttribute('aria-disabled', page <= 1);
  $('next').setAttribute('aria-disabled', page >= count);
  Object.assign($('info-link'), { href: image.url, textContent: image.url });
  $('info-text').textContent = image.text;
  showInfo(state.info);
  await showTiles(image.tiles, state.view);
  if (!isCurrent()) return;
  resetRegion(image, state.region);
  paging = { page, count };
}

function showProblem({ title = 'The viewer could not show this', message, url }) {
  reveal('problem');
  $('problem-title').textContent = title;
  $('problem-text').textContent = message;
  Object.assign($('problem-link'), { href: url, textContent: url, hidden: !url });
}

function showInfo(shown) {
  $('info').hidden = !shown;
  $('show-info').setAttribute('aria-pressed', shown);
}

function turnTo(page) {
  if (!paging) return;
  const wanted = Math.min(Math.max(Math.round(page) || 1, 1), paging.count);
  $('page').value = wanted;
  if (wanted !== paging.page) go({ ...readState(), page: wanted, view: undefined, region: undefined });
}

async function open(id) {
  const { api, info } = readState();
  await go({ id, api, info });
  viewer.canvas.focus({ preventScroll: true });
}

for (const endpoint of endpoints) {
  const label = document.createElement('label');
  const radio = Object.assign(document.createElement('input'), { type: 'radio', name: 'api', value: endpoint.name });
  label.append(radio, endpoint.label);
  $('endpoints').append(label);
  const [term, address] = ['dt', 'dd'].map((tag) => $('addresses').appendChild(document.createElement(tag)));
  term.textContent = endpoint.label;
  address.textContent = `${location.origin}${endpoint.path}/{identifier}${isIiif(endpoint) ? '/info.json' : '.dzi'}`;
}

on('open', 'submit', (event) => {
  event.preventDefault();
  open($('identifier').value);
});
document.addEventListener('click', (event) => {
  const link = event.target.closest('#home, #thumbnails a');
  if (!link || event.ctrlKey || event.metaKey || event.shiftKey) return;
  event.preventDefault();
  open(link.dataset.id);
});
on('endpoints', 'change', ({ target }) => go({ ...readState(), api: target.value }));
on('more', 'click', () => showMore().catch(showProblem));
on('zoom-in', 'click', () => zoomBy(2));
on('zoom-out', 'click', () => zoomBy(0.5));
on('fit', 'click', () => viewer.viewport.goHome());
on('previous', 'click', () => turnTo(paging?.page - 1));
on('next', 'click', () => turnTo(paging?.page + 1));
on('page', 'change', ({ target }) => turnTo(target.valueAsNumber));
on('show-info', 'click', () => {
  amendState({ info: $('info').hidden });
  showInfo($('info').hidden);
});
document.addEventListener('keydown', (event) => {
  if (!paging) return;
  if (event.key === 'Escape') choose(undefined);
  const step = { PageUp: -1, PageDown: 1 }[event.key];
  if (step && !event.target.closest('#info')) turnTo(paging.page + step);
});

viewer.addHandler('canvas-key', (event) => {
  // OpenSeadragon would rotate and flip, which the region's URL does not follow.
  if (/^[rf]$/i.test(event.originalEvent.key)) event.preventDefaultAction = true;
});
viewer.addHandler('animation-finish', () => paging && amendState({ view: isZoomed() ? currentView() : undefined }));
viewer.addHandler('tile-load-failed', ({ maxReached }) => {
  if (maxReached) $('notice').textContent = 'The server refused some tiles, or could not make them.';
});

addEventListener('popstate', render);
render();
