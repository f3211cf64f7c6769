import type { JpegTiles } from '../../../codec/abstract-decoder.js';
import { fitsIn, intersect, type Region, relativeTo, type Size } from '../../../image/index.js';
import { BitWriter, MAX_BYTES, unstuff } from './bits.js';
import { huffmanTable } from './huffman.js';
import { runsOf } from './run-index.js';
import { codingOf, type TileCoding } from './tile-coding.js';
import { RUN } from './walk.js';

/** The part of one tile that goes into the result. */
interface Piece {
  readonly runs: Int32Array;
  /** The bit position in the scratch space at which the tile's scan starts. */
  readonly origin: number;
  readonly rows: number;
  /** The index in `runs` of the next row. */
  cursor: number;
}

/** Whether `crop` starts on the grid of MCUs, and every seam inside it lies on that grid too. */
export function isOnGrid(crop: Region, tile: Size, mcu: Size): boolean {
  const fits = (start: number, length: number, side: number, unit: number) =>
    (start % side) % unit === 0 && ((start % side) + length <= side || side % unit === 0);
  return fits(crop.x, crop.width, tile.width, mcu.width) && fits(crop.y, crop.height, tile.height, mcu.height);
}

/** One JPEG of `crop` with the very coefficients of the tiles in `block`, if they are sound and coded alike. */
export function joinTiles(tiles: JpegTiles, block: Region, streams: Buffer[], crop: Region): Buffer | undefined {
  if (streams.reduce((sum, stream) => sum + stream.length, 0) > MAX_BYTES) return undefined;
  const coding = streams[0] && codingOf(tiles, streams[0]);
  if (!coding || !isOnGrid(crop, tiles.tileSize, coding.mcu)) return undefined;
  const pieces = findPieces(tiles, block, streams, crop, coding);
  const coded = pieces && writeScan(pieces, block.width, coding);
  if (!coded) return undefined;

  const { fileHeader, sizeOffset, restartOffset } = coding;
  const file = Buffer.allocUnsafe(fileHeader.length + coded.length);
  file.set(fileHeader);
  file.set(coded, fileHeader.length);
  file.writeUInt16BE(crop.height, sizeOffset);
  file.writeUInt16BE(crop.width, sizeOffset + 2);
  if (restartOffset !== undefined) file.writeUInt16BE(0, restartOffset);
  return file;
}

function findPieces(tiles: JpegTiles, block: Region, streams: Buffer[], crop: Region, first: TileCoding) {
  const { width, height } = tiles.tileSize;
  const { mcu } = first;
  const pieces: Piece[] = [];
  let used = 0;
  for (const [index, stream] of streams.entries()) {
    const column = block.x + (index % block.width);
    const row = block.y + Math.floor(index / block.width);
    const tile = { x: column * width, y: row * height, width, height };
    const part = relativeTo(intersect(crop, tile)!, tile);
    const reach = { width: part.x + part.width, height: part.y + part.height };
    const coding = codingOf(tiles, stream);
    if (coding?.signature !== first.signature || !fitsIn(reach, coding.size) || !fitsIn(coding.size, tile))
      return undefined;

    const scan = unstuff(stream, coding.storedHeader.length, used);
    const span = { first: part.x / mcu.width, end: Math.ceil(reach.width / mcu.width) };
    const runs = scan && runsOf(coding, scan, span, row * 1024 + column);
    if (!runs) return undefined;
    let cursor = 0;
    for (let y = 0; y < part.y; y += mcu.height) cursor += 1 + runs[cursor]! * tiles.channels * RUN.fields;
    pieces.push({ runs, origin: scan.start * 8, rows: Math.ceil(part.height / mcu.height), cursor });
    used = scan.end;
  }
  return pieces;
}

/** Writes the joined scan. Undefined if a seam needs a DC difference that the table has no code for. */
function writeScan(pieces: readonly Piece[], across: number, { components }: TileCoding): Uint8Array | undefined {
  const writer = new BitWriter();
  const codes = components.map(({ dc }) => huffmanTable(dc).codes);
  const predictors = new Int32Array(components.length);
  for (let first = 0; first < pieces.length; first += across) {
    for (let row = 0; row < pieces[first]!.rows; row++) {
      for (let index = first; index < first + across; index++) {
        if (!writeRow(writer, pieces[index]!, codes, predictors)) return undefined;
      }
    }
  }
  return writer.finish();
}

function writeRow(writer: BitWriter, piece: Piece, codes: readonly Int32Array[], predictors: Int32Array): boolean {
  const { runs, origin } = piece;
  let at = piece.cursor;
  for (let left = runs[at++]!; left > 0; left--) {
    for (let component = 0; component < codes.length; component++, at += RUN.fields) {
      const difference = runs[at + RUN.firstDc]! - predictors[component]!;
      if (!writer.writeValue(codes[component]!, 0, difference)) return false;
      writer.copy(origin + runs[at + RUN.from]!, origin + runs[at + RUN.to]!);
      predictors[component] = runs[at + RUN.lastDc]!;
    }
  }
  piece.cursor = at;
  return true;
}
