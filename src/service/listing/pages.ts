// Listings for the viewer, a page at a time. A page costs about the same however large its folder is.
import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Identifier } from '../../image/index.js';
import { openFolder } from './folders.js';
import { positionIn } from './natural-order.js';
import type { VisibleImages } from './visible-images.js';

export const PAGE_SIZE = 60;
/** One page authorises at most this many names, a batch at a time, and starts no batch after the deadline. */
export const MAX_CHECKS = 240;
const BATCH = 6;
const DEADLINE_MS = 3000;
const FILTERED_PER_TURN = 10_000;

/** Checks candidates in order until a page is full. `check` returns undefined for one that is refused. */
async function fillPage<T, R>(candidates: readonly T[], check: (one: T) => Promise<R | undefined>) {
  const results: (R | undefined)[] = [];
  const deadline = performance.now() + DEADLINE_MS;
  for (let room = PAGE_SIZE; room > 0 && results.length < candidates.length && performance.now() < deadline; ) {
    const batch = await Promise.all(
      candidates.slice(results.length, results.length + Math.min(BATCH, room)).map(check),
    );
    results.push(...batch);
    room -= batch.filter((result) => result !== undefined).length;
    await nextTurn();
  }
  return results;
}

interface FolderQuery {
  readonly path: string;
  /** Lists only the names that hold this text, whatever its letter case and accents. */
  readonly filter?: string | undefined;
  /** The index to start from, counting the sub-folders and then the images. */
  readonly from: number;
  /** If this is given, the page starts half a page before this image. */
  readonly around?: Identifier | undefined;
}

interface FolderPage {
  readonly identifiers: readonly Identifier[];
  /** The last page has no `next`. An earlier one may be short, or empty, if many images are refused. */
  readonly next?: { readonly from: number } | undefined;
  /** `cover` is the first image in or below each sub-folder. One whose images are all damaged has none. */
  readonly folders: readonly { readonly path: string; readonly cover: Identifier | undefined }[];
  /** In answer to `around`, how many of the folder's images come before this page. */
  readonly offset?: number | undefined;
}

/** A page of one folder: its folders, and then its images. */
export async function listFolder(visible: VisibleImages, query: FolderQuery): Promise<FolderPage> {
  const { folders, images, pathOf } = await openFolder(visible.service, query.path);
  const { around, filter = '' } = query;
  const start =
    around !== undefined && (await visible.mayName(around))
      ? folders.length + Math.max(0, positionIn(images, around.slice(around.lastIndexOf('/') + 1)) - PAGE_SIZE / 2)
      : query.from;
  const total = folders.length + images.length;
  const nameAt = (place: number) => folders[place] ?? images[place - folders.length]!;
  // A guarded page ends at a fixed place. Otherwise a visitor could find refused names by trying one filter after another.
  const end = visible.service.isGuarded ? Math.min(total, start + MAX_CHECKS) : total;
  const fold = (text: string) => text.normalize('NFKD').replace(/\p{M}/gu, '').toLowerCase();
  const sought = fold(filter);
  const places: number[] = [];
  let searched = start;
  for (; searched < end && places.length < MAX_CHECKS; searched++) {
    if (fold(nameAt(searched)).includes(sought)) places.push(searched);
    if ((searched + 1) % FILTERED_PER_TURN === 0) await nextTurn();
  }

  const results = await fillPage(places, async (place) => {
    const path = pathOf(nameAt(place));
    if (place >= folders.length) return (await visible.mayName(path)) ? path : undefined;
    const cover = await visible.examineFolder(path);
    return cover && { path, cover: cover === 'unreadable' ? undefined : cover.meta.identifier };
  });
  const isFull = results.filter(Boolean).length === PAGE_SIZE;
  const from = isFull ? places[results.length - 1]! + 1 : (places[results.length] ?? searched);
  return {
    folders: results.filter((result) => typeof result === 'object'),
    identifiers: results.filter((result) => typeof result === 'string'),
    offset: around === undefined ? undefined : Math.max(0, start - folders.length),
    next: from < total ? { from } : undefined,
  };
}
