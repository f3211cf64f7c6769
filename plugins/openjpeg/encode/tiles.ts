// The bundled encoder writes only untiled images, and needs ten times their memory. So each tile is encoded as an image
// of its own, and the results are joined. That is sound if a tile's code-blocks fall alike wherever the tile lies.
import type { Size } from '../../../src/plugin.js';
import { MARKER } from '../codestream/markers.js';

export interface Tiling {
  readonly tileSize: Size;
  readonly levels: number;
  readonly blockSide: number;
}

const LEVELS = 4;
const BLOCK_SIDE = 32;
/** Tile sides are multiples of this, so that a tile starts on a code-block boundary in every resolution. */
const TILE_UNIT = BLOCK_SIDE * 2 ** LEVELS;

/** Chooses a tile side that leaves no last tile too thin to be halved LEVELS times, which the encoder would refuse. */
function tileSideFor(length: number): number {
  let side = TILE_UNIT;
  while (side < length && length % side > 0 && length % side < 2 ** LEVELS) side += TILE_UNIT;
  return Math.min(side, length);
}

export function tilingFor({ width, height }: Size): Tiling {
  const levels = Math.min(LEVELS, Math.floor(Math.log2(Math.min(width, height))));
  return { tileSize: { width: tileSideFor(width), height: tileSideFor(height) }, levels, blockSide: BLOCK_SIDE };
}

// The offsets of the image and tile sizes in a codestream, and of the tile's number in a tile-part.
const IMAGE_SIZE_AT = 8;
const TILE_SIZE_AT = 24;
const TILE_NUMBER_AT = 4;
const MARKER_BYTES = 2;

function mainHeaderLength(codestream: Buffer): number {
  let at = MARKER_BYTES;
  while (codestream.readUInt16BE(at) !== MARKER.SOT) at += MARKER_BYTES + codestream.readUInt16BE(at + MARKER_BYTES);
  return at;
}

function writeSize(header: Buffer, at: number, { width, height }: Size): void {
  header.writeUInt32BE(width, at);
  header.writeUInt32BE(height, at + 4);
}

/** Joins the codestreams of tiles, given row by row, into the parts of one. The tiles are changed in place. */
export function joinTiles(tiles: readonly Buffer[], size: Size, tileSize: Size): Buffer[] {
  const first = tiles[0]!;
  const header = first.subarray(0, mainHeaderLength(first));
  writeSize(header, IMAGE_SIZE_AT, size);
  writeSize(header, TILE_SIZE_AT, tileSize);
  const parts = tiles.map((tile, number) => {
    const part = tile.subarray(mainHeaderLength(tile), -MARKER_BYTES);
    part.writeUInt16BE(number, TILE_NUMBER_AT);
    return part;
  });
  return [header, ...parts, first.subarray(-MARKER_BYTES)];
}
