// What a redaction hides has usually spread before Casaba can cover it: into the JPEG blocks that it overlaps, and into
// the neighbouring pixels of each reduced level. This file works out how far, so that none of it reaches a reply.
import {
  areaOf,
  type Color,
  growRegion,
  intersect,
  type PageInfo,
  type Region,
  type Size,
  scaleOutward,
  scalesOf,
  tilesTouching,
  toStoredRegion,
  wholeRegion,
} from '../image/index.js';
import type { Redaction } from '../operation/index.js';

/** The side of a JPEG's coded blocks, at the usual kinds of chroma subsampling. */
const BLOCK = { width: 16, height: 16 };
/** Lossy codings other than JPEG have no blocks. This many pixels around a redaction can show traces of what it hides. */
const RINGING_REACH = 8;
/** How far a level's pixels draw on their neighbours, if each level was made from the one before by Lanczos 3. */
const LEVEL_REACH = 6;
/** The most pixels that are decoded for the sake of oversampling. */
const MAX_OVERSAMPLED_PIXELS = 16_000_000;

/** The stored pixels that a picture is made from. */
export interface StoredPixels {
  readonly page: PageInfo;
  readonly onLevel: { readonly level: number };
  /** The page is drawn, or has been encoded again, so even its full-size pixels hold some of their neighbours. */
  readonly derived: boolean;
  /** The source's own page. `page` may be a working copy of it. */
  readonly sourcePage: PageInfo;
}

/** A redaction in the full-size pixels of the page as it is stored. */
export interface Cover {
  readonly region: Region;
  /** The pixels that depend on what lies in `region`. */
  readonly spread: Region;
  readonly color: Color;
}

export const isLossyJpeg = ({ compression = '' }: PageInfo) => /^(progressive |old-style )?jpeg$/i.test(compression);

/** The header of a JPEG 2000 does not say whether detail was cut off, so only these are known to keep every pixel. */
const isExact = ({ compression = 'none' }: PageInfo) =>
  /^(none|rle|packbits|lzw|deflate|zstd|lzma|ccitt|lossless)/i.test(compression);

const isWavelet = ({ compression = '' }: PageInfo) => /2000|J2K/.test(compression);

/**
 * How many times finer than `target` a redacted picture is read, where it would come from a reduced level. The margin
 * that has to be replaced is counted in the level's pixels, so it is that many times narrower in the picture.
 */
export function oversamplingOf(page: PageInfo, target: Size): number {
  const factors = isWavelet(page) ? [2] : [4, 2];
  return factors.find((factor) => areaOf(target) * factor ** 2 <= MAX_OVERSAMPLED_PIXELS) ?? 1;
}

export function coversOf(stored: StoredPixels, redactions: readonly Redaction[], uprightSize: Size): Cover[] {
  const { size, orientation } = stored.page;
  return redactions.flatMap(({ region: given, color }) => {
    const inside = intersect(given, wholeRegion(uprightSize));
    if (!inside) return [];
    const region = toStoredRegion(inside, size, orientation);
    return { region, spread: spreadOf(stored, region), color };
  });
}

function spreadOf({ page, sourcePage, onLevel: { level }, derived }: StoredPixels, region: Region): Region {
  const fromJpeg = isLossyJpeg(sourcePage);
  const block = blockOf(sourcePage);
  if (level === 0 && fromJpeg && !derived) return withinTiles(sourcePage, blocksAround(region, block), region);
  // The source's blocks need not line up with those of a level or a working pyramid that was made from it.
  const reach = fromJpeg ? Math.max(block.width, block.height) : isExact(sourcePage) ? 0 : RINGING_REACH;
  const inSource = growRegion(region, reach);
  if (level === 0) return isLossyJpeg(page) ? withinTiles(page, blocksAround(inSource), inSource) : inSource;
  const [across, down] = scalesOf(page.levels[level]!, page.size);
  const filtered = growRegion(scaleOutward(inSource, across, down), LEVEL_REACH);
  // A reduced level may be JPEG even where the full size is not.
  return scaleOutward(isWavelet(page) ? filtered : blocksAround(filtered, blockOf(page)), 1 / across, 1 / down);
}

/** The blocks that a region overlaps, and one pixel more, because a decoder smooths chroma across their edges. */
function blocksAround(region: Region, block: Size = BLOCK): Region {
  return growRegion(cellsOf(region, block), 1);
}

function blockOf({ subsampling: { width, height } = { width: 1, height: 1 } }: PageInfo): Size {
  const side = (factor: number) => (factor > 2 ? 8 * factor : BLOCK.width);
  return { width: side(width), height: side(height) };
}

/** Each tile is a JPEG of its own, so nothing spreads beyond those that `region` overlaps. */
function withinTiles({ tileSize }: PageInfo, spread: Region, region: Region): Region {
  return tileSize ? intersect(spread, cellsOf(region, tileSize))! : spread;
}

function cellsOf(region: Region, cell: Size): Region {
  return scaleOutward(tilesTouching(region, cell), cell.width, cell.height);
}
