// A large region is decoded in pieces, which bounds the memory of each thread and lets several share the work.
import { type Bounds, cellsTouching, mapCells, NOTHING, overlap, subsample } from './bounds.js';
import type { Layout } from './codestream/main-header.js';
import type { ColorPlan } from './container/color.js';

export const PIECE_SIDE = 2048;
/** Each tile costs reads and an excerpt, however few pixels it has at a small resolution. */
const TILES_A_SIDE = 16;

/** The edges that divide `start` to `end`, on the reduced grid. They follow the tiles, so that none is decoded twice. */
function edgesOf(start: number, end: number, origin: number, tile: number, scale: number): number[] {
  const tiles = Math.min(TILES_A_SIDE, Math.floor((PIECE_SIDE * scale) / tile));
  const step = tiles > 0 ? tiles * tile : PIECE_SIDE * scale;
  const edges = [start];
  if ((end - start) * scale > step) {
    for (let at = origin + Math.floor((start * scale - origin) / step) * step; at < end * scale; at += step) {
      const edge = Math.ceil(at / scale);
      if (edge > edges.at(-1)! && edge < end) edges.push(edge);
    }
  }
  return [...edges, end];
}

export function piecesOf({ tileOrigin, tileSize }: Layout, area: Bounds, reduction: number): Bounds[] {
  const across = edgesOf(area.x0, area.x1, tileOrigin.x, tileSize.width, 2 ** reduction);
  const down = edgesOf(area.y0, area.y1, tileOrigin.y, tileSize.height, 2 ** reduction);
  return mapCells({ x0: 0, y0: 0, x1: across.length - 1, y1: down.length - 1 }, (column, row) => ({
    x0: across[column]!,
    y0: down[row]!,
    x1: across[column + 1]!,
    y1: down[row + 1]!,
  }));
}

/** For each component that is shown, the samples that cover `area`. */
export function windowsOf({ image, components }: Layout, color: ColorPlan, area: Bounds, reduction: number): Bounds[] {
  return components.map(({ dx, dy }, index) => {
    if (!color.channels.some(({ component }) => component === index)) return NOTHING;
    const all = subsample(image, dx * 2 ** reduction, dy * 2 ** reduction);
    const { x0, y0, x1, y1 } = cellsTouching(area, dx, dy);
    // At an odd origin the first pixels come before the first sample, and borrow it.
    return overlap({ x0, y0, x1: Math.max(x1, all.x0 + 1), y1: Math.max(y1, all.y0 + 1) }, all);
  });
}
