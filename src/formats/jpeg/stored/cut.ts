import type { JpegTiles } from '../../../codec/abstract-decoder.js';
import { areaOf, FORMATS, type Region, sameSize, tilesTouching } from '../../../image/index.js';
import { type Allocate, giveBack } from '../../../support/spare-buffers.js';
import { isOnGrid, joinTiles } from './join.js';
import { spliceTile } from './splice.js';
import { codingOf, lastCodingOf } from './tile-coding.js';

/** The most pixels of stored tiles that one join reads: a crop of 1024 a side that straddles tiles of 256. */
export const MAX_JOINED_PIXELS = 1280 * 1280;
/** Until a tile of the level has been read, its minimum coded unit (MCU) is assumed to be the smallest there is. */
const SMALLEST_MCU = { width: 8, height: 8 };

/**
 * The JPEG of exactly `crop`, in pixels of the level, made from its stored tiles without decoding them. Undefined where
 * that cannot be done, damaged tiles included: decoding them then gives the picture, or names the fault. A whole
 * tile is copied into a buffer from `allocate`.
 */
export async function cutJpeg(tiles: JpegTiles, crop: Region, allocate?: Allocate): Promise<Buffer | undefined> {
  const { tileSize } = tiles;
  const block = tilesTouching(crop, tileSize);
  const mayBeWhole = areaOf(block) === 1 && crop.x % tileSize.width === 0 && crop.y % tileSize.height === 0;
  if (!mayBeWhole && !mayJoin(tiles, block, crop)) return undefined;

  const streams = await tiles.read(block);
  if (streams.length !== areaOf(block)) return undefined;
  const coding = mayBeWhole ? codingOf(tiles, streams[0]!) : undefined;
  let data: Buffer | undefined;
  if (coding && sameSize(coding.size, crop)) data = spliceTile(coding, streams[0]!, allocate);
  else if (mayJoin(tiles, block, crop)) data = joinTiles(tiles, block, streams, crop);
  giveBack(streams);
  return data;
}

function mayJoin(tiles: JpegTiles, block: Region, crop: Region): boolean {
  return (
    areaOf(block) * areaOf(tiles.tileSize) <= MAX_JOINED_PIXELS &&
    Math.max(crop.width, crop.height) <= FORMATS.jpg.maxSide &&
    isOnGrid(crop, tiles.tileSize, lastCodingOf(tiles)?.mcu ?? SMALLEST_MCU)
  );
}
