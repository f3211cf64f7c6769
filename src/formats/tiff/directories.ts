import { setImmediate } from 'node:timers/promises';
import { hasCode } from '../../support/errors.js';
import { isSound } from './chunk-table.js';
import { overLimit, TIFF_LIMITS } from './errors.js';
import { type Directory, isWholeNumber, type TiffFile } from './file.js';
import type { DirectoryAddress, TiffLayout } from './layout.js';
import { readLayout } from './read-layout.js';
import { TAG } from './tags.js';

/** An image of the main chain, and those in its SubIFDs. */
export interface DirectoryGroup {
  readonly layout: TiffLayout;
  readonly children: readonly TiffLayout[];
}

const BROKEN_LINK = 'a link leads to no directory, so any images after it are left out';
/** Other requests get a turn after this many directories. */
const DIRECTORIES_IN_A_TURN = 128;

const MAX_PREFETCHED_BYTES = 4 * 1024 * 1024;

/** Every image in the file, in order. As in libtiff, a chain ends at the first link that leads nowhere. */
export async function readDirectories(file: TiffFile): Promise<DirectoryGroup[]> {
  prefetchSmallLevels(file);
  const walker = new DirectoryWalker(file);
  const groups: DirectoryGroup[] = [];
  for (let offset = file.firstDirectory, page = 0; offset !== 0; page++) {
    const found = await walker.visit(offset, { page });
    if (!found) break;
    const { directory, layout } = found;
    if (layout) groups.push({ layout, children: await readChildren(walker, directory, page) });
    offset = directory.next;
  }
  return withoutBrokenLevels(file, groups);
}

/** A level or preview whose directory is damaged is left out, because the full size can stand in for it. */
function withoutBrokenLevels(file: TiffFile, groups: readonly DirectoryGroup[]): DirectoryGroup[] {
  const keep = (layout: TiffLayout) => {
    const sound = isSound(file, layout);
    if (!sound) file.tolerate('the directory of a level or preview is damaged');
    return sound;
  };
  return groups
    .filter(({ layout }, index) => index === 0 || layout.role !== 'reduced' || keep(layout))
    .map(({ layout, children }) => ({ layout, children: children.filter(keep) }));
}

/**
 * Prefetches the end of the file, as libvips and libtiff write each directory after its level's tiles and each would
 * cost a round trip. The last ninth of what follows the first directory holds about everything from the third on.
 */
function prefetchSmallLevels({ reader, firstDirectory }: TiffFile): void {
  if (firstDirectory < reader.size / 2 || firstDirectory >= reader.size) return;
  const length = Math.min(Math.ceil((reader.size - firstDirectory) / 9), MAX_PREFETCHED_BYTES);
  reader.prefetch?.([{ offset: reader.size - length, length }]);
}

/** SubIFDs may be listed, linked one to the next, or both. */
async function readChildren(walker: DirectoryWalker, parent: Directory, page: number): Promise<TiffLayout[]> {
  const list = parent.entries.get(TAG.subDirectories);
  if (list && !walker.file.holds(list)) {
    walker.file.tolerateDamage(BROKEN_LINK);
    return [];
  }
  const listed = await walker.file.numbers(list, TIFF_LIMITS.tagsInDirectory);
  walker.countTags(listed.length);
  const children: TiffLayout[] = [];
  const own = new Set([0, parent.next]);
  for (let offset of listed) {
    while (isWholeNumber(offset) && !own.has(offset)) {
      own.add(offset);
      const subifd = listed.indexOf(offset);
      const found = await walker.visit(offset, subifd < 0 ? undefined : { page, subifd });
      if (!found) break;
      if (found.layout) children.push(found.layout);
      offset = found.directory.next;
    }
  }
  return children;
}

class DirectoryWalker {
  readonly #seen = new Set<number>();
  #tags = 0;

  constructor(readonly file: TiffFile) {}

  /** Reads a directory. Undefined if it has been seen, or if it is damaged and is not the file's first. */
  async visit(offset: number, address: DirectoryAddress) {
    if (this.#seen.has(offset)) {
      this.file.tolerate('its directories form a loop');
      return undefined;
    }
    const count = this.#seen.add(offset).size;
    if (count > TIFF_LIMITS.directories) throw overLimit('directories', TIFF_LIMITS.directories);
    // Reads from a cache or from memory never yield to the event loop, so a long chain has to yield explicitly.
    if (count % DIRECTORIES_IN_A_TURN === 0) await setImmediate();
    const found = await this.#read(offset, address).catch((error) => {
      if (count === 1 || !hasCode(error, 'SOURCE_CORRUPT', 'SOURCE_TOO_LARGE')) throw error;
      this.file.tolerateDamage(BROKEN_LINK);
      return undefined;
    });
    this.countTags(found?.directory.entries.size ?? 0);
    return found;
  }

  async #read(offset: number, address: DirectoryAddress) {
    const directory = await this.file.directory(offset);
    return { directory, layout: await readLayout(this.file, directory, address) };
  }

  countTags(count: number): void {
    this.#tags += count;
    if (this.#tags > TIFF_LIMITS.tags) throw overLimit('tags', TIFF_LIMITS.tags);
  }
}
