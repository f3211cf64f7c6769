// A large area is decoded from the top in bands of rows, so that only one band is ever held decompressed. (These are
// not the bands of a multispectral image, which this folder calls samples.)
import { type Region, regionBetween, tilesTouching } from '../../../image/index.js';
import { decodedStride } from '../codecs.js';
import type { TiffLayout } from '../layout.js';
import { isReadByRows, MIN_SKIPPED_BYTES } from './pieces.js';

/**
 * About this much is decompressed at a time. A small band is still in the processor's cache when it is unpacked, but each
 * band of a remote file may wait for the network. Estimates of memory go by the larger.
 */
const BAND_BYTES = { local: 1024 * 1024, remote: 4 * 1024 * 1024 };
/** The most chunks down one band, which bounds their list for a very narrow image. */
const MAX_CHUNKS_DOWN = 1024;

/** Decompressed bytes for each row of `area`, counting all of the tiles or strips that it touches. */
export function rowCost(layout: TiffLayout, area: Region): number {
  const planes = layout.planar ? layout.samples : 1;
  const stride = decodedStride(layout) * planes;
  return isReadByRows(layout)
    ? Math.min(stride, Math.ceil((stride * area.width) / layout.size.width) + MIN_SKIPPED_BYTES * planes)
    : stride * tilesTouching(area, layout.chunk).width;
}

/** The height of a band. It is a whole number of rows of tiles or strips, so that none is decompressed twice. */
function bandHeight(layout: TiffLayout, area: Region, bytes = BAND_BYTES.remote): number {
  const unit = isReadByRows(layout) ? 1 : layout.chunk.height;
  const count = Math.floor(bytes / (unit * rowCost(layout, area)));
  return unit * Math.min(Math.max(count, 1), MAX_CHUNKS_DOWN);
}

/** What all of the bands of `area` decompress to. */
export function decodedBytes(layout: TiffLayout, area: Region): number {
  const rows = isReadByRows(layout) ? area.height : tilesTouching(area, layout.chunk).height * layout.chunk.height;
  return rows * rowCost(layout, area);
}

/** The most that one band of `area` decompresses to. */
export function bandBytes(layout: TiffLayout, area: Region): number {
  return Math.min(decodedBytes(layout, area), bandHeight(layout, area) * rowCost(layout, area));
}

export function* bandsOf(layout: TiffLayout, area: Region, isLocal: boolean): Generator<Region> {
  const height = bandHeight(layout, area, isLocal ? BAND_BYTES.local : BAND_BYTES.remote);
  const bottom = area.y + area.height;
  const first = isReadByRows(layout) ? area.y : area.y - (area.y % layout.chunk.height);
  for (let top = first; top < bottom; top += height) {
    yield regionBetween(area.x, Math.max(top, area.y), area.x + area.width, Math.min(top + height, bottom));
  }
}

/** A band cut into slices of about `pixels` each, from the top. */
export function* slicesOf(band: Region, pixels: number): Generator<Region> {
  const height = Math.ceil(pixels / band.width);
  for (let top = 0; top < band.height; top += height) {
    yield { ...band, y: band.y + top, height: Math.min(height, band.height - top) };
  }
}
