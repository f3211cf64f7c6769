import { type Region, regionBetween, tilesTouching } from '../../image/index.js';
import { needsColorEngine } from './color.js';
import { decodedStride } from './decompress.js';
import type { Layout } from './layout.js';
import { SLICE_BYTES } from './pace.js';
import { isReadByRows } from './pieces.js';

/** About how much is decompressed at a time. */
const BAND_BYTES = 4 * 1024 * 1024;
const MAX_CHUNKS_DOWN = 1024;

/** Decompressed bytes for each row of `area`, counting all of the tiles or strips that it touches. */
export function rowCost(layout: Layout, area: Region): number {
  const planes = layout.planar ? layout.samples : 1;
  const stride = decodedStride(layout) * planes;
  const stored = isReadByRows(layout)
    ? Math.min(stride, Math.ceil((stride * area.width) / layout.size.width) + 8192 * planes)
    : stride * tilesTouching(area, layout.chunk).width;
  return Math.max(stored, area.width * (layout.colors + 1));
}

/** A whole number of rows of tiles or strips, so that none is decompressed twice. */
function bandHeight(layout: Layout, area: Region): number {
  const unit = isReadByRows(layout) ? 1 : layout.chunk.height;
  const count = Math.floor(BAND_BYTES / (unit * rowCost(layout, area)));
  return unit * Math.min(Math.max(count, 1), MAX_CHUNKS_DOWN);
}

/** The most that one band of `area` decompresses to. */
export function bandBytes(layout: Layout, area: Region): number {
  const rows = isReadByRows(layout) ? area.height : tilesTouching(area, layout.chunk).height * layout.chunk.height;
  return Math.min(rows, bandHeight(layout, area)) * rowCost(layout, area);
}

/** `area` cut into bands, from the top. */
export function* bandsOf(layout: Layout, area: Region): Generator<Region> {
  const height = bandHeight(layout, area);
  const bottom = area.y + area.height;
  const first = isReadByRows(layout) ? area.y : area.y - (area.y % layout.chunk.height);
  for (let top = first; top < bottom; top += height) {
    yield regionBetween(area.x, Math.max(top, area.y), area.x + area.width, Math.min(top + height, bottom));
  }
}

/** A band cut into parts whose colours are quick to convert. The colour engine has threads, but is slow to start. */
export function* slicesOf(layout: Layout, band: Region): Generator<Region> {
  const bytes = needsColorEngine(layout) ? 4 * BAND_BYTES : SLICE_BYTES;
  const height = Math.ceil(bytes / (band.width * (layout.colors + 1)));
  for (let top = 0; top < band.height; top += height) {
    yield { ...band, y: band.y + top, height: Math.min(height, band.height - top) };
  }
}
