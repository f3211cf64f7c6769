import { suffices } from './reduction-factor.js';
import { projectRegion, type Region } from './region.js';
import { type Size, sameSize } from './size.js';

/** One resolution of a page, in stored orientation. */
export interface Level {
  readonly size: Size;
  /** How many full-size pixels a side of one of its pixels stands for: 1, 2, 4 and so on in most pyramids. */
  readonly shrink: number;
}

/** The level of a given size. Writers round odd sides up or down, so a shrink within a pixel of a power of two is one. */
export function levelOf(size: Size, full: Size): Level {
  const ratio = full.width >= full.height ? full.width / size.width : full.height / size.height;
  const power = 2 ** Math.round(Math.log2(ratio));
  return { size, shrink: isShrunkBy(size, full, power) ? power : ratio };
}

function isShrunkBy(size: Size, full: Size, shrink: number): boolean {
  return Math.abs(full.width / shrink - size.width) < 1 && Math.abs(full.height / shrink - size.height) < 1;
}

/** The index of the smallest level with the detail for `target`. `levels` run from largest to smallest. */
export function chooseLevel(levels: readonly Level[], region: Size, target: Size): number {
  const longest = Math.max(region.width, region.height);
  for (let index = levels.length - 1; index > 0; index--) {
    const { shrink } = levels[index]!;
    // A pixel far larger than the whole region would show its surroundings instead.
    if (shrink < 2 * longest && suffices(region, shrink, target)) return index;
  }
  return 0;
}

/** Level pixels per full-size pixel, across and down. */
export function scalesOf(level: Level, full: Size): readonly [number, number] {
  return Number.isInteger(level.shrink) && isShrunkBy(level.size, full, level.shrink)
    ? [1 / level.shrink, 1 / level.shrink]
    : [level.size.width / full.width, level.size.height / full.height];
}

/** The pixels of a level that show a region of the full-size page. */
export function regionOnLevel(region: Region, full: Size, level: Level): Region {
  if (level.shrink === 1 && sameSize(level.size, full)) return region;
  return projectRegion(region, full, level.size, ...scalesOf(level, full));
}

/** How the pixels of a level become the output. Every render route follows it, so all give the same picture. */
export interface Placement {
  readonly crop: Region;
  /** Without resampling, the crop may be one pixel short, and its last row or column is then repeated. */
  readonly resample: boolean;
}

/** Writers and viewers round a level's odd sides differently, so a crop that is one pixel off is not resampled. */
export function placeOnLevel(region: Region, full: Size, level: Level, target: Size): Placement {
  const crop = regionOnLevel(region, full, level);
  if (sameSize(crop, target)) return { crop, resample: false };
  const { shrink } = level;
  const atLevelScale =
    Number.isInteger(shrink) &&
    region.x === crop.x * shrink &&
    region.y === crop.y * shrink &&
    isShrunkBy(target, region, shrink) &&
    isShrunkBy(crop, region, shrink);
  if (!atLevelScale) return { crop, resample: true };
  const width = Math.min(crop.width, target.width);
  const height = Math.min(crop.height, target.height);
  return { crop: { x: crop.x, y: crop.y, width, height }, resample: false };
}
