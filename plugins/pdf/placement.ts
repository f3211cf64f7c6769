import { type DecodeRequest, type Level, type Region, type Size, wholeRegion } from '../../src/plugin.js';
import { areaOf, intersect, isWhole, regionOnLevel, roundLength, sameSize, shrunk } from '../../src/plugin-unstable.js';
import { MAX_ZOOM } from './limits.js';
import type { View } from './pdfium/document.js';

export interface PagePlacement {
  readonly level: Level;
  readonly area: Region;
  readonly view: View;
}

type Request = Pick<DecodeRequest, 'region' | 'target' | 'reductionFactor'>;

/** Adjustments to a level's side, in pixels, that are tried in turn until the region has the size that is wanted. */
const NUDGES = [0, 1, -1, 2, -2, 3, -3];
/**
 * The side of a sheet, the part of a page that is drawn once and cut into tiles. It is a multiple of the usual tile
 * sizes, holds an A4 page at 300 dpi, and takes up to 27 MB.
 */
const SHEET_SIDE = 3072;

/** A page can be drawn at any resolution, so this chooses the level on which a region needs no resampling. */
export function place(full: Size, request: Request): PagePlacement {
  return onHalvedLevel(full, request) ?? onOwnLevel(full, request);
}

/**
 * The part of a page to draw so that it serves a tile and its neighbours: the whole page if that is small enough, and
 * otherwise one square of a grid. Undefined if the request is not for a part that lies within one sheet.
 */
export function placeSheet(full: Size, { region, target, reductionFactor }: Request): PagePlacement | undefined {
  if (isWhole(region, full) || target.width > region.width || target.height > region.height) return undefined;
  const fitsOneSheet = (shrink: number) => areaOf(halvedLevel(full, shrink).size) <= SHEET_SIDE ** 2;
  let shrink = 1;
  while (shrink < 2 ** reductionFactor && !fitsOneSheet(shrink)) shrink *= 2;
  const level = halvedLevel(full, shrink);
  if (fitsOneSheet(shrink)) return onLevel(full, level, wholeRegion(level.size));
  const wanted = regionOnLevel(region, full, level);
  const [x, y] = [wanted.x - (wanted.x % SHEET_SIDE), wanted.y - (wanted.y % SHEET_SIDE)];
  const square = intersect({ x, y, width: SHEET_SIDE, height: SHEET_SIDE }, wholeRegion(level.size))!;
  return sameSize(intersect(square, wanted)!, wanted) ? onLevel(full, level, square) : undefined;
}

function halvedLevel(full: Size, shrink: number): Level {
  return { size: shrunk(full, shrink), shrink };
}

function onLevel(full: Size, level: Level, area: Region): PagePlacement {
  const extent = [full.width / level.shrink, full.height / level.shrink] as const;
  return { level, area, view: { width: area.width, height: area.height, extent, offset: [area.x, area.y] } };
}

/** Places a viewer's tile. Tiles share one scale, although those at the edges have their sizes rounded. */
function onHalvedLevel(full: Size, { region, target, reductionFactor }: Request): PagePlacement | undefined {
  const shrink = 2 ** reductionFactor;
  const level = halvedLevel(full, shrink);
  const area = regionOnLevel(region, full, level);
  const fits = (side: keyof Size) => Math.abs(region[side] / shrink - target[side]) < 1 && area[side] >= target[side];
  if (region.x % shrink || region.y % shrink || !fits('width') || !fits('height')) return undefined;
  return onLevel(full, level, area);
}

/** The region's own edges become those of the pixels, so neighbouring regions meet at any scale. */
function onOwnLevel(full: Size, { region, target }: Request): PagePlacement {
  const wanted = {
    width: Math.min(target.width, region.width * MAX_ZOOM),
    height: Math.min(target.height, region.height * MAX_ZOOM),
  };
  const side = (name: keyof Size, nudge: number) => roundLength((full[name] * wanted[name]) / region[name] + nudge);
  // Rounding a level's size can leave the region on it a pixel off the size wanted.
  const levels = NUDGES.flatMap((across) =>
    NUDGES.map((down) => {
      const size = { width: side('width', across), height: side('height', down) };
      return { size, shrink: full.width / size.width };
    }),
  );
  const level = levels.find((one) => sameSize(regionOnLevel(region, full, one), wanted)) ?? levels[0]!;
  const area = regionOnLevel(region, full, level);
  const [across, down] = [area.width / region.width, area.height / region.height];
  const extent = [full.width * across, full.height * down] as const;
  const offset = [region.x * across, region.y * down] as const;
  return { level, area, view: { width: area.width, height: area.height, extent, offset } };
}
