// One folder as a grid of cards: its folders, and then its images.
import { copyManifestLink } from '../clipboard.js';
import { $, element, innerLink, on, say, unlessSlow, whenNear } from '../dom.js';
import { factsOf } from '../iiif/images.js';
import { textOf } from '../iiif/manifests.js';
import { lastPart } from '../iiif/names.js';
import { go, readState, urlOf } from '../state.js';
import { fillFrame } from '../thumbnail.js';
import { entriesOf, fetchDocuments } from './entries.js';

/** The filter waits this long for the next key. */
const TYPING_MS = 200;
/** If a folder's collection and manifest take longer than this, its file names are shown in the meantime. */
const DOCUMENTS_WAIT_MS = 1500;

const whenVisible = whenNear($('gallery'));

/** The `folder` on show and a promise of its `documents`. They are kept only while the visitor filters that folder. */
let opened;
/** The `folder` and `filter` of the cards on show, the `count` of them, and the `entries` from which more can be read. */
let grid;
let typing;

function card({ path, label, caption, state, picture, isFolder }) {
  const frame = element('div', { className: 'frame' }, picture ? '' : 'No preview');
  const small = element('small', {}, caption ?? '');
  const link = innerLink(urlOf(state), { title: path }, frame, element('strong', { dir: 'auto' }, label), small);
  const showPicture = async () => {
    try {
      const image = await fillFrame(frame, picture);
      if (image && !caption) small.textContent = factsOf(image);
    } catch ({ sentence }) {
      frame.textContent = 'No preview';
      if (sentence && !isFolder) small.textContent = sentence;
    }
  };
  if (picture) whenVisible(link, showPicture);
  return element('li', {}, link);
}

function addCards(batch) {
  const cards = batch.map((entry) => $(entry.isFolder ? 'folders' : 'thumbnails').appendChild(card(entry)));
  for (const id of ['folders', 'thumbnails']) $(id).hidden = !$(id).firstChild;
  grid.count += batch.length;
  $('more').hidden = !grid.entries.hasMore;
  return cards;
}

function showHeading(folder, { manifest, collection, problem }) {
  const { label, summary } = manifest ?? collection ?? {};
  $('folder-title').textContent = (folder ? textOf(label) : '') || lastPart(folder) || 'All images';
  say('folder-summary', textOf(summary));
  say('folder-notice', problem?.sentence);
  Object.assign($('read'), { hidden: !(manifest?.items.length > 1), href: urlOf({ book: folder }) });
  for (const [id, resource] of Object.entries({ 'copy-folder': manifest, 'copy-collection': collection })) {
    Object.assign($(id), { hidden: !resource, onclick: () => copyManifestLink(resource.id) });
  }
}

/** Draws the grid, with as many cards as the visitor last saw of it, so that they can come back to their place. */
async function showGrid(folder, filter, documents, signal) {
  const isSame = grid?.folder === folder && grid.filter === filter;
  const entries = entriesOf(folder, filter, documents);
  const batch = await entries.next();
  while (isSame && entries.hasMore && batch.length < grid.count) batch.push(...(await entries.next()));
  signal.throwIfAborted();
  if (batch.length === 0 && folder && !filter) {
    // The server answers alike for a folder that is missing and one that is closed to the visitor.
    const message = `The folder “${folder}” does not exist, or holds nothing that you may see.`;
    throw Object.assign(new Error(message), { title: 'There is no such folder' });
  }
  const focused = document.activeElement.closest('.cards a')?.title;
  if (grid?.folder !== folder) $('gallery').scrollTop = 0;
  grid = { folder, filter, entries, count: 0 };
  showHeading(folder, documents);
  for (const id of ['folders', 'thumbnails']) $(id).replaceChildren();
  addCards(batch);
  say('nothing', batch.length === 0 ? `Nothing here has “${filter}” in its name.` : '');
  if (focused && isSame) focusGallery(focused);
  const isAlone = batch.length === 1 && !batch[0].isFolder && !entries.hasMore;
  return { isEmpty: batch.length === 0, onlyImage: isAlone ? batch[0].state : undefined };
}

/** Shows a folder, and calls `reveal` once it has cards. Resolves to the problem with the folder's documents, if any. */
export async function openGallery(folder, filter, { signal, isRefresh, reveal }) {
  if (document.activeElement !== $('filter')) $('filter').value = filter;
  const isFiltering = !isRefresh && opened?.folder === folder && grid?.filter !== filter;
  if (!isFiltering) opened = { folder, documents: fetchDocuments(folder) };
  const { documents } = opened;
  const early = await unlessSlow(documents, isFiltering ? 0 : DOCUMENTS_WAIT_MS);
  reveal(await showGrid(folder, filter, early ?? {}, signal));
  if (!early) await showGrid(folder, filter, await documents, signal);
  return (await documents).problem;
}

export function closeGallery() {
  opened = undefined;
}

/** Puts the focus on the card of this image or folder, or else on the heading. */
export function focusGallery(path) {
  const link = [...$('gallery').querySelectorAll('li a')].find(({ title }) => title === path);
  (link ?? $('folder-title')).focus();
}

on('more', 'click', async () => {
  const asked = grid;
  if (asked.isLoading) return;
  asked.isLoading = true;
  const batch = await asked.entries.next().catch((problem) => say('folder-notice', problem.sentence));
  asked.isLoading = false;
  if (batch && asked === grid) addCards(batch)[0]?.firstChild.focus();
});

on('filter', 'input', () => {
  clearTimeout(typing);
  typing = setTimeout(() => {
    const { folder, book, id } = readState();
    if (!id && book === undefined) go(urlOf({ folder, filter: $('filter').value.trim() }), { replace: true });
  }, TYPING_MS);
});
