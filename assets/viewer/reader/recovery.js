// Tiles that fail: the viewer finds out why, tells the visitor, and asks again when that can help.
import { $ } from '../dom.js';
import { request, settle } from '../iiif/request.js';
import { backOff } from '../retry.js';
import { refresh } from '../state.js';
import { reloadTiles, viewer } from './stage.js';

const MISSING = 'Part of the image is missing.';

/** The `key` of the pages on show, how many `attempts` were made for their tiles, and whether one is under way. */
let watched = {};

/** Shows a sentence over the page, with a button to try again at once if the `problem` may pass. */
export function showNotice(text, problem) {
  $('notice-text').textContent = text ?? '';
  $('notice-retry').hidden = !problem?.isTemporary;
}

export function watchTiles(pages) {
  const key = pages.map((page) => page.key).join();
  if (key !== watched.key) watched = { key, attempts: 0, isRecovering: false };
  else if (watched.problem) showMissing(watched.problem);
}

function showMissing(problem) {
  watched.problem = problem;
  showNotice(problem && `${MISSING} ${problem.sentence}`, problem);
}

async function recover(tileUrl, mine) {
  for (;;) {
    if (mine.attempts > 0) await backOff(mine.attempts - 1);
    mine.attempts++;
    if (mine !== watched) return;
    // A browser does not tell a page why an img element failed, so the tile is fetched once more.
    const { problem } = await settle(request(tileUrl, 'blob'));
    if (mine !== watched) return;
    showMissing(problem);
    if (problem?.isTemporary) continue;
    // The file may have been replaced, or the session may have ended. The refresh then shows other pages.
    await refresh();
    if (mine !== watched) return;
    // A tile that will never come is reported once. Fetching each of its neighbours again would only load the server.
    mine.isRecovering = Boolean(problem);
    return problem ? undefined : reloadTiles();
  }
}

viewer.addHandler('tile-load-failed', ({ tile, tiledImage }) => {
  if (watched.isRecovering || viewer.world.getIndexOfItem(tiledImage) < 0) return;
  watched.isRecovering = true;
  recover(tile.getUrl(), watched);
});
