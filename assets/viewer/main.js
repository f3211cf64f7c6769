// Shows what the URL asks for: the welcome, a folder, a book or a problem.
import { accessRows, showAccess } from './access.js';
import { showCrumbs } from './crumbs.js';
import { $, element, on } from './dom.js';
import { isFolder } from './gallery/entries.js';
import { closeGallery, focusGallery, openGallery } from './gallery/gallery.js';
import { isIiif, lastPart, settings, splitName } from './iiif/names.js';
import { settle } from './iiif/request.js';
import { turnTo } from './reader/paging.js';
import { closeReader, firstPageOf, openReader } from './reader/reader.js';
import { viewer } from './reader/stage.js';
import { backOff, retryNow } from './retry.js';
import { followState, go, readState, refresh, urlOf } from './state.js';

const { endpoints } = settings;
const SECTIONS = ['welcome', 'problem', 'gallery', 'viewer'];

/** Each render aborts the one before it, so that a slow reply does not overwrite a later one. */
let rendering = new AbortController();
/** The path of the folder or image that was shown last. */
let lastPath;

/** Shows one section and closes the others. It returns whether that section was hidden until now. */
function reveal(shown) {
  const wasHidden = $(shown).hidden;
  for (const id of SECTIONS) $(id).hidden = id !== shown;
  if (shown !== 'gallery') closeGallery();
  if (shown !== 'viewer') {
    closeReader();
    showAccess([]);
  }
  return wasHidden;
}

async function render({ isRefresh = false, attempt = 0 } = {}) {
  rendering.abort();
  rendering = new AbortController();
  const { signal } = rendering;
  const state = readState();
  document.body.ariaBusy = true;
  const problem = await show(state, { signal, isRefresh }).catch(async (error) => {
    const access = signal.aborted ? [] : await accessRows([error.body]);
    if (!signal.aborted) showProblem(error, access);
    return error;
  });
  if (signal.aborted) return;
  document.body.ariaBusy = false;
  if (problem?.isTemporary) {
    backOff(attempt).then(() => signal.aborted || render({ isRefresh: true, attempt: attempt + 1 }));
  }
}

/** Shows a state of the viewer. It rejects if nothing can be shown, and resolves to a problem if only a part is missing. */
async function show(state, options) {
  const endpoint = endpoints.find(({ name }) => name === state.api) ?? endpoints[0];
  const path = state.id ? splitName(state.id).identifier : (state.book ?? state.folder ?? '');
  const cameFrom = lastPath;
  lastPath = path;
  document.title = path ? `${lastPart(path)} · Casaba` : 'Casaba';
  showCrumbs(path);
  for (const radio of $('endpoints').elements) radio.checked = radio.value === endpoint.name;
  if (!endpoint) return void reveal('welcome');
  if (state.id) return showImage(state, endpoint, options);
  return state.book === undefined ? showFolder(state, cameFrom, options) : showBook(state, options);
}

async function showBook(state, options) {
  const { value, problem } =
    settings.presentation === undefined ? {} : await settle(firstPageOf(state, options.signal));
  if (problem && problem.status !== 401) throw problem;
  // A file can be read without a manifest, and a restricted one offers its login there.
  return redirect(value ?? { ...state, book: undefined, id: state.book }, options);
}

function redirect(state, { signal }) {
  signal.throwIfAborted();
  go(urlOf(state), { replace: true });
}

async function showImage(state, endpoint, options) {
  const revealReader = () => {
    if (reveal('viewer') || $('open').contains(document.activeElement)) viewer.canvas.focus({ preventScroll: true });
  };
  try {
    return await openReader(state, endpoint, { ...options, reveal: revealReader });
  } catch (problem) {
    const folder = state.id.replace(/^\/+|\/+$/g, '');
    if (![400, 404].includes(problem.status) || !(await isFolder(folder))) throw problem;
    return redirect(settings.listing ? { folder } : { book: folder }, options);
  }
}

async function showFolder({ folder = '', filter = '' }, cameFrom, options) {
  if (!settings.listing) return void reveal('welcome');
  const isTop = !folder && !filter;
  const revealGallery = ({ isEmpty, onlyImage }) => {
    if (isTop && isEmpty) return void reveal('welcome');
    // A server with one image, such as the demonstration, shows it at once.
    if (isTop && onlyImage && cameFrom === undefined) return redirect(onlyImage, options);
    reveal('gallery');
    if (cameFrom !== undefined && cameFrom !== folder) focusGallery(cameFrom);
  };
  return openGallery(folder, filter, { ...options, reveal: revealGallery });
}

function showProblem({ title = 'The viewer could not show this', message, isTemporary }, access) {
  reveal('problem');
  showAccess(access);
  $('problem-title').textContent = title;
  // A refusal that the reader can do something about is no fault, so it comes without a status.
  $('problem-text').textContent = access.length > 0 ? 'The note about access says who may see it.' : message;
  $('problem-retry').hidden = !isTemporary;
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
  const { api, panel } = readState();
  go(urlOf({ id: $('identifier').value.trim(), api, panel }));
});
on('endpoints', 'change', ({ target }) => go(urlOf({ ...readState(), api: target.value })));
document.addEventListener('click', (event) => {
  if (event.target.closest('.retry')) retryNow();
  const link = event.target.closest('a[data-inner]');
  if (!link || event.ctrlKey || event.metaKey || event.shiftKey) return;
  event.preventDefault();
  const { index, hit } = link.dataset;
  if (index) turnTo(Number(index), hit && Number(hit));
  else go(link.href);
});

// The reader may have logged in or out in another tab while this one was hidden.
document.addEventListener('visibilitychange', () => {
  if (!document.hidden && readState().id) refresh();
});

followState(render);
