import { setImmediate } from 'node:timers/promises';
import { corrupt, overLimit, TIFF_LIMITS } from './faults.js';
import { type Directory, isWholeNumber, type TiffFile } from './file.js';
import { type Layout, readLayout } from './layout.js';
import { TAG } from './tags.js';

/** An image of the main chain, and those in its SubIFDs. */
export interface Family {
  readonly layout: Layout;
  readonly children: readonly Layout[];
}

/** Every image in the file, in order. */
export async function readFamilies(file: TiffFile): Promise<Family[]> {
  const walk = new Walk(file);
  const families: Family[] = [];
  for (let offset = file.firstDirectory, page = 0; offset !== 0; page++) {
    if (walk.seen.has(offset)) throw corrupt('its directories form a loop');
    const directory = await walk.visit(offset);
    const layout = await readLayout(file, directory, { page });
    if (layout) families.push({ layout, children: await readChildren(walk, directory, page) });
    offset = directory.next;
  }
  return families;
}

/** SubIFDs may be listed, linked one to the next, or both. */
async function readChildren(walk: Walk, parent: Directory, page: number): Promise<Layout[]> {
  const listed = await walk.file.numbers(parent.entries.get(TAG.subDirectories), TIFF_LIMITS.tagsInDirectory);
  walk.countTags(listed.length);
  const children: Layout[] = [];
  const own = new Set([0, parent.next]);
  for (let offset of listed) {
    while (isWholeNumber(offset) && !own.has(offset)) {
      if (walk.seen.has(offset)) throw corrupt('its directories form a loop');
      own.add(offset);
      const directory = await walk.visit(offset);
      const subifd = listed.indexOf(offset);
      const layout = await readLayout(walk.file, directory, subifd < 0 ? undefined : { page, subifd });
      if (layout) children.push(layout);
      offset = directory.next;
    }
  }
  return children;
}

class Walk {
  readonly seen = new Set<number>();
  #tags = 0;

  constructor(readonly file: TiffFile) {}

  async visit(offset: number): Promise<Directory> {
    this.seen.add(offset);
    if (this.seen.size > TIFF_LIMITS.directories) throw overLimit('directories', TIFF_LIMITS.directories);
    // Reads from a cache or from memory never leave the microtask queue.
    if (this.seen.size % 128 === 0) await setImmediate();
    const directory = await this.file.directory(offset);
    this.countTags(directory.entries.size);
    return directory;
  }

  countTags(count: number): void {
    this.#tags += count;
    if (this.#tags > TIFF_LIMITS.tags) throw overLimit('tags', TIFF_LIMITS.tags);
  }
}
