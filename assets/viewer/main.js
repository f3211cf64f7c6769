// Shows what the URL asks for: the welcome, a folder, a book or a problem.
import { accessRows, showAccess } from './access.js';
import { showCrumbs } from './crumbs.js';
import { $, element, on } from './dom.js';
import { focusGallery, openGallery } from './gallery.js';
import { isIiif, lastPart, nameOf, settings, splitName } from './images.js';
import { turnTo } from './paging.js';
import { closeReader, openReader } from './reader.js';
import { viewer } from './stage.js';
import { go, readState, urlOf } from './state.js';

const { endpoints } = settings;
const SECTIONS = ['welcome', 'problem', 'gallery', 'viewer'];

/** Counts renders, so that a slow reply does not overwrite a later one. */
let turn = 0;
/** The path of the folder or image that was shown last. */
let lastPath;

/** Says whether the section was hidden until now. */
function reveal(shown, failedState) {
  const wasHidden = $(shown).hidden;
  for (const id of SECTIONS) $(id).hidden = id !== shown;
  if (shown !== 'viewer') {
    closeReader(failedState);
    showAccess([]);
  }
  return wasHidden;
}

async function render() {
  const mine = ++turn;
  const isCurrent = () => mine === turn;
  const state = readState();
  const endpoint = endpoints.find(({ name }) => name === state.api) ?? endpoints[0];
  const path = state.id ? splitName(state.id).identifier : (state.folder ?? '');
  const cameFrom = lastPath;
  lastPath = path;
  document.title = path ? `${lastPart(path)} · Casaba` : 'Casaba';
  showCrumbs(path);
  for (const radio of $('endpoints').elements) radio.checked = radio.value === endpoint.name;
  document.body.ariaBusy = true;
  try {
    if (state.id && endpoint) await openReader(state, endpoint, { isCurrent, reveal: revealReader });
    else await showFolder(state, isCurrent, cameFrom);
  } catch (error) {
    const access = await accessRows(error.body);
    if (isCurrent()) showProblem(error, state, access);
  }
  if (isCurrent()) document.body.ariaBusy = false;
}

function revealReader() {
  if (reveal('viewer') || $('open').contains(document.activeElement)) viewer.canvas.focus({ preventScroll: true });
}

async function showFolder(state, isCurrent, cameFrom) {
  const { folders, identifiers } = await openGallery(state);
  if (!isCurrent()) return;
  const isTop = !settings.listing || (!state.folder && !state.filter);
  if (isTop && folders.length === 0) {
    if (identifiers.length === 0) return void reveal('welcome');
    // A server with one image, such as the demonstration, shows it at once.
    const isAlone = identifiers.length === 1 && $('more').hidden && cameFrom === undefined;
    if (isAlone) return go(urlOf({ ...state, id: nameOf(identifiers[0]) }), { replace: true });
  }
  reveal('gallery');
  if (cameFrom !== undefined && cameFrom !== (state.folder ?? '')) focusGallery(cameFrom);
}

function showProblem({ title = 'The viewer could not show this', message, url }, state, access) {
  reveal('problem', state);
  showAccess(access);
  $('problem-title').textContent = title;
  // A refusal that the reader can do something about is no fault, so it comes without a status and a URL.
  const isLocked = access.length > 0;
  $('problem-text').textContent = isLocked ? 'The note above says who may see it.' : message;
  Object.assign($('problem-link'), { href: url, textContent: url, hidden: !url || isLocked });
}

for (const endpoint of endpoints) {
  const radio = element('input', { type: 'radio', name: 'api', value: endpoint.name });
  $('endpoints').append(element('label', {}, radio, endpoint.label));
  const address = `${location.origin}${endpoint.path}/{identifier}${isIiif(endpoint) ? '/info.json' : '.dzi'}`;
  $('addresses').append(element('dt', {}, endpoint.label), element('dd', {}, address));
}
document.body.classList.toggle('browsing', Boolean(settings.listing));

on('open', 'submit', (event) => {
  event.preventDefault();
  const { api, info } = readState();
  go(urlOf({ id: $('identifier').value, api, info }));
});
on('endpoints', 'change', ({ target }) => go(urlOf({ ...readState(), api: target.value })));
document.addEventListener('click', (event) => {
  const link = event.target.closest('a[data-inner]');
  if (!link || event.ctrlKey || event.metaKey || event.shiftKey) return;
  event.preventDefault();
  if (link.dataset.leaf) turnTo(Number(link.dataset.leaf));
  else go(link.href);
});

addEventListener('popstate', render);
render();
