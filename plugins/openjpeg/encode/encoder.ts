import pMap from 'p-map';
import { type EncodeExtras, type EncoderSettings, type Raster, type Region, WorkerPool } from '../../../src/plugin.js';
import { areaOf, copyPixels, rasterToSharp } from '../../../src/plugin-unstable.js';
import { boundsOf, cellAt, cellsTouching, mapCells, overlap, sizeOf } from '../bounds.js';
import { writeJp2 } from './boxes.js';
import { joinTiles, type Tiling, tilingFor } from './tiles.js';
import type * as jobs from './worker.js';

/** Replies in JPEG 2000 are rare downloads, so they get few threads, which do not stay. */
const pool = new WorkerPool<typeof jobs>(new URL('./worker.js', import.meta.url), { threads: 2, idleMs: 2000 });

/** An allowance for a tile's headers. They count against the ratio, and would leave a small tile no room for pixels. */
const HEADER_BYTES = 400;

function regionsOf({ width, height }: Raster, { tileSize }: Tiling): Region[] {
  const image = boundsOf(0, 0, width, height);
  return mapCells(cellsTouching(image, tileSize.width, tileSize.height), (column, row) => {
    const tile = overlap(image, cellAt(column, row, tileSize.width, tileSize.height));
    return { x: tile.x0, y: tile.y0, ...sizeOf(tile) };
  });
}

/** The encoder applies its colour transform to any image of several channels, so grey with alpha has to become RGBA. */
async function withoutGrayAlpha(raster: Raster): Promise<Raster> {
  if (raster.channels !== 2) return raster;
  const data = await rasterToSharp(raster).toColourspace('srgb').raw().toBuffer();
  return { data, width: raster.width, height: raster.height, channels: 4 };
}

export async function encodeJp2(given: Raster, settings: EncoderSettings, extras: EncodeExtras = {}): Promise<Buffer> {
  const raster = await withoutGrayAlpha(given);
  const { channels } = raster;
  const tiling = tilingFor(raster);
  const wanted = Number(settings.ratio);
  const encodeTile = async (region: Region) => {
    const tile = { ...region, channels, data: Buffer.allocUnsafeSlow(areaOf(region) * channels) };
    copyPixels(raster, region, tile, 0, 0);
    const { length, buffer } = tile.data;
    const ratio = wanted > 1 ? Math.max(1, length / (length / wanted + HEADER_BYTES)) : undefined;
    const job = { ...tile, ...tiling, ratio };
    const bytes = await pool.run('encodeTile', job, { signal: extras.signal, transfer: [buffer] });
    return Buffer.from(bytes.buffer);
  };
  const tiles = await pMap(regionsOf(raster, tiling), encodeTile, { concurrency: pool.threads });
  return writeJp2(joinTiles(tiles, raster, tiling.tileSize), raster, extras);
}
