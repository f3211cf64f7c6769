// Which resolution a request is decoded at, and where on it the region lies.
import type { DecodeRequest, Level, Region } from '../../../src/plugin.js';
import { regionOnLevel, shrunk } from '../../../src/plugin-unstable.js';
import { boundsOf, type GridBounds, magnify, overlap, shift, sizeOf, subsample } from '../bounds.js';
import type { TileGrid } from '../codestream/main-header.js';
import type { ColorMapping } from '../container/color.js';

export interface RegionPlacement {
  readonly level: Level;
  /** The region to decode, counted from the level's corner. */
  readonly area: Region;
  /** `area`, counted from the origin of the reference grid if the level is one of the file's resolutions. */
  readonly bounds: GridBounds;
  /** How many of the file's resolutions are left out. */
  readonly reduction: number;
  /** Over 1 if the level is made from full-size pixels instead, by averaging squares of this side. */
  readonly averaged: number;
}

/** The side of the largest square that is averaged, which must stay a small part of a piece. */
const MAX_AVERAGED = 256;

/**
 * The wavelet's small resolutions are weighted sums of samples, rounded and clipped to the samples' own depth. That makes
 * nonsense of places in a palette, and loses the shades that a reduced picture of few bits needs: text in one bit vanishes.
 */
export function hasUsableLevels({ components }: TileGrid, { channels }: ColorMapping): boolean {
  return channels.every(({ component, indexed }) => !indexed && components[component]!.precision >= 8);
}

/** How many halvings the finest component has had already, by being subsampled. */
export function subsamplingHalvings({ components }: TileGrid): number {
  const finest = (step: 'dx' | 'dy') => Math.min(...components.map((component) => component[step]));
  return Math.ceil(Math.log2(Math.max(finest('dx'), finest('dy'))));
}

const boundsAt = ({ x, y, width, height }: Region) => boundsOf(x, y, x + width, y + height);

export function placeOnResolution(
  { image }: TileGrid,
  levels: readonly Level[],
  region: Region,
  reduction: number,
): RegionPlacement {
  const level = levels[reduction]!;
  const area = regionOnLevel(region, levels[0]!.size, level);
  const corner = subsample(image, level.shrink);
  return { level, area, bounds: shift(boundsAt(area), corner.x0, corner.y0), reduction, averaged: 1 };
}

/** Places a request that is reduced by averaging, which Lab cannot be. The renderer's finer filter halves it last. */
export function placeAveraged(
  { image }: TileGrid,
  color: ColorMapping,
  request: DecodeRequest,
): RegionPlacement | undefined {
  const averaged = Math.min(2 ** (request.reductionFactor - 1), MAX_AVERAGED);
  if (averaged < 2 || color.space === 'lab') return undefined;
  const full = sizeOf(image);
  const level = { size: shrunk(full, averaged), shrink: averaged };
  const area = regionOnLevel(request.region, full, level);
  return { level, area, bounds: boundsAt(area), reduction: 0, averaged };
}

/** The pixels, at the placement's reduction, that have to be decoded for a part of its bounds. */
export function decodedFor({ image }: TileGrid, { averaged }: RegionPlacement, part: GridBounds): GridBounds {
  return averaged === 1 ? part : overlap(shift(magnify(part, averaged), image.x0, image.y0), image);
}
