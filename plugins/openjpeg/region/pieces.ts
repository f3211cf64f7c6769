// A large region is decoded in pieces, which bounds the memory of each thread and lets several share the work.
import { boundsOf, cellsTouching, EMPTY_BOUNDS, type GridBounds, mapCells, overlap, subsample } from '../bounds.js';
import type { TileGrid } from '../codestream/main-header.js';
import type { ColorMapping } from '../container/color.js';
import type { RegionPlacement } from './placement.js';

/** The side of a piece, in decoded pixels. Smaller pieces would repeat more work on the code-blocks that they share. */
export const PIECE_SIDE = 2048;
/** The most tiles along a piece. Each costs reads and an excerpt, however few pixels it has at a small resolution. */
const TILES_A_SIDE = 16;

/** The pieces' edges from `start` to `end`, on the reduced grid. They follow the tiles, so none is decoded twice. */
function edgesOf(start: number, end: number, origin: number, tile: number, scale: number, span: number): number[] {
  const tiles = Math.min(TILES_A_SIDE, Math.floor(span / tile));
  const step = tiles > 0 ? tiles * tile : span;
  const edges = [start];
  if ((end - start) * scale > step) {
    for (let at = origin + Math.floor((start * scale - origin) / step) * step; at < end * scale; at += step) {
      const edge = Math.ceil(at / scale);
      if (edge > edges.at(-1)! && edge < end) edges.push(edge);
    }
  }
  return [...edges, end];
}

export function piecesOf(
  { tileOrigin, tileSize }: TileGrid,
  { bounds, reduction, averaged }: RegionPlacement,
): GridBounds[] {
  const [scale, span] = [2 ** reduction * averaged, 2 ** reduction * PIECE_SIDE];
  const across = edgesOf(bounds.x0, bounds.x1, tileOrigin.x, tileSize.width, scale, span);
  const down = edgesOf(bounds.y0, bounds.y1, tileOrigin.y, tileSize.height, scale, span);
  return mapCells(boundsOf(0, 0, across.length - 1, down.length - 1), (column, row) =>
    boundsOf(across[column]!, down[row]!, across[column + 1]!, down[row + 1]!),
  );
}

/** For each component that is shown, the samples that cover `area`. */
export function windowsOf(
  { image, components }: TileGrid,
  color: ColorMapping,
  area: GridBounds,
  reduction: number,
): GridBounds[] {
  return components.map(({ dx, dy }, index) => {
    if (!color.channels.some(({ component }) => component === index)) return EMPTY_BOUNDS;
    const all = subsample(image, dx * 2 ** reduction, dy * 2 ** reduction);
    const { x0, y0, x1, y1 } = cellsTouching(area, dx, dy);
    // At an odd image origin, the first pixels lie before a subsampled component's first sample, so they use it too.
    return overlap(boundsOf(x0, y0, Math.max(x1, all.x0 + 1), Math.max(y1, all.y0 + 1)), all);
  });
}
