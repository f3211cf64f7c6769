import { areaOf, type Region, tilesTouching } from '../../../image/index.js';
import type { ByteRange } from '../../../source/byte-reader.js';
import { andThen } from '../../../support/async.js';
import { hasCode } from '../../../support/errors.js';
import { borrow, giveBack } from '../../../support/spare-buffers.js';
import { type ChunkTable, isStored } from '../chunk-table.js';
import { codecOf, holdsPictures, isPlainYCbCr } from '../codecs.js';
import type { Chunk, Decompression, Decompressor, Rows } from '../compression/decompressor.js';
import { reverseBits } from '../compression/index.js';
import { corrupt, truncated } from '../errors.js';
import type { TiffFile } from '../file.js';
import { chunkSamples, chunkStride, type TiffLayout } from '../layout.js';
import { blockRowBytes, expandBlocks, type YCbCr } from '../samples/ycbcr.js';

/** Decompressed samples of one plane. The region may reach past the image, as edge tiles do. */
export interface Piece {
  readonly region: Region;
  /** The decompressed rows. Undefined where a sparse file stores nothing. */
  readonly rows: Rows | undefined;
}

export interface PieceSource {
  readonly file: TiffFile;
  /** The layout at the scale that the chunks are decompressed to. */
  readonly layout: TiffLayout;
  readonly table: ChunkTable;
  readonly decompress: Decompressor;
  readonly yCbCr: YCbCr | undefined;
}

/** No more compressed bytes than this are held at a time, unless one chunk has more. */
export const BATCH_BYTES = 8 * 1024 * 1024;
/** Reading each row separately pays only if that skips at least this many bytes of the row. */
export const MIN_SKIPPED_BYTES = 8192;

/** Whether single rows can be read, which is so for uncompressed strips, however large they are. */
export function isReadByRows(layout: TiffLayout): boolean {
  return !layout.tiled && codecOf(layout) === 'none' && !isPlainYCbCr(layout);
}

/** Pieces that together cover `area`. */
export function readPieces(source: PieceSource, area: Region, plane: number, job: Decompression): Promise<Piece[]> {
  return isReadByRows(source.layout) ? readRows(source, area, plane) : readChunks(source, area, plane, job);
}

/** A tile or strip, with its bytes in the file and its pixels in the image. */
interface Place {
  readonly range: ByteRange;
  readonly region: Region;
}

async function readChunks(source: PieceSource, area: Region, plane: number, job: Decompression): Promise<Piece[]> {
  const block = tilesTouching(area, source.layout.chunk);
  return andThen(source.table.locate(block, plane), async (ranges) => {
    const places = ranges.map((range, index) => ({ range, region: chunkRegion(source.layout, block, index) }));
    // A viewer's tile usually lies in one stored tile.
    if (places.length === 1 && isStored(ranges[0]!)) return readBatch(source, places, area, job);
    const pieces: Piece[][] = [
      places.filter(({ range }) => !isStored(range)).map(({ region }) => ({ region, rows: undefined })),
    ];
    for (const batch of inBatches(places.filter(({ range }) => isStored(range)))) {
      pieces.push(await readBatch(source, batch, area, job));
    }
    return pieces.flat();
  });
}

function chunkRegion({ chunk, size, tiled }: TiffLayout, block: Region, index: number): Region {
  const x = (block.x + (index % block.width)) * chunk.width;
  const y = (block.y + Math.floor(index / block.width)) * chunk.height;
  return { x, y, width: chunk.width, height: tiled ? chunk.height : Math.min(chunk.height, size.height - y) };
}

function readBatch(source: PieceSource, batch: readonly Place[], area: Region, job: Decompression): Promise<Piece[]> {
  const ranges = batch.map(({ range }) => range);
  return source.table.fetch(ranges, borrow).then(async (stored) => {
    const chunks = batch.map(({ region: { y, height } }, index) => ({
      bytes: stored[index]!,
      rows: height,
      wantedRows: Math.min(height, area.y + area.height - y),
    }));
    const decoded = await decompressChunks(source, chunks, job).catch((error) =>
      reportTruncation(error, source, ranges),
    );
    if (codecOf(source.layout) !== 'none') giveBack(stored);
    return batch.map(({ region }, index) => ({ region, rows: decoded[index] }));
  });
}

function* inBatches(places: readonly Place[]): Generator<Place[]> {
  let [first, bytes] = [0, 0];
  for (const [index, { range }] of places.entries()) {
    if (index > first && bytes + range.length > BATCH_BYTES) {
      yield places.slice(first, index);
      [first, bytes] = [index, 0];
    }
    bytes += range.length;
  }
  if (first < places.length) yield places.slice(first);
}

/** A chunk that overruns the file is still tried, as only its length may be wrong. A failure means truncation. */
function reportTruncation(error: unknown, { file }: PieceSource, ranges: readonly ByteRange[]): never {
  const isCut = file.isFaulty && ranges.some(({ offset, length }) => offset + length === file.reader.size);
  throw isCut && hasCode(error, 'SOURCE_CORRUPT') ? truncated('a tile or strip') : error;
}

async function decompressChunks(source: PieceSource, chunks: readonly Chunk[], job: Decompression): Promise<Rows[]> {
  const { layout, decompress, yCbCr } = source;
  if (yCbCr && areaOf(yCbCr.block) > 1) return decompressSubsampled(source, chunks, yCbCr, job);
  const decoded = await decompress(chunks, job);
  // JPEG-like chunks may omit an edge tile's padding, so their size is checked later, when they are unpacked.
  const isShort = ({ data, stride }: Rows, index: number) => data.length < stride * chunks[index]!.wantedRows;
  if (!holdsPictures(layout) && decoded.some(isShort)) throw corrupt('a tile or strip has too few pixels');
  return decoded;
}

/** Subsampled YCbCr is stored in rows of blocks, each of which covers several rows of pixels. */
async function decompressSubsampled(
  { layout, decompress }: PieceSource,
  chunks: readonly Chunk[],
  { block }: YCbCr,
  job: Decompression,
): Promise<Rows[]> {
  const { width } = layout.chunk;
  const inBlocks = chunks.map(({ bytes, rows, wantedRows }) => ({
    bytes,
    rows: Math.ceil(rows / block.height),
    wantedRows: Math.ceil(wantedRows / block.height),
  }));
  const decoded = await decompress(inBlocks, { ...job, stride: blockRowBytes(width, block) });
  return decoded.map(({ data }, index) => ({
    data: expandBlocks(data, { width, height: chunks[index]!.wantedRows }, block),
    stride: job.stride,
  }));
}

async function readRows({ layout, table }: PieceSource, area: Region, plane: number): Promise<Piece[]> {
  const { chunk } = layout;
  const stride = chunkStride(layout);
  const pixelBits = chunkSamples(layout) * layout.bits;
  // The left edge is rounded down to a multiple of 8 pixels, which starts on a byte boundary at any depth.
  const left = area.x - (area.x % 8);
  const narrowWidth = area.x + area.width - left;
  const narrowStride = Math.ceil((narrowWidth * pixelBits) / 8);
  const narrow = stride - narrowStride >= MIN_SKIPPED_BYTES;
  const [x, width, rowBytes] = narrow ? [left, narrowWidth, narrowStride] : [0, chunk.width, stride];

  const block = tilesTouching(area, chunk);
  const strips = await table.locate(block, plane);
  const regions: Region[] = [];
  const ranges: ByteRange[] = [];
  for (let y = area.y, bottom = area.y + area.height; y < bottom; ) {
    const strip = strips[Math.floor(y / chunk.height) - block.y]!;
    const row = y % chunk.height;
    const height = narrow ? 1 : Math.min(chunk.height - row, bottom - y);
    const start = row * stride + (x * pixelBits) / 8;
    if (isStored(strip) && start + height * rowBytes > strip.length) throw corrupt('a strip has too few pixels');
    regions.push({ x, y, width, height });
    ranges.push(isStored(strip) ? { offset: strip.offset + start, length: height * rowBytes } : strip);
    y += height;
  }
  return (await table.fetch(ranges)).map((bytes, index) => ({
    region: regions[index]!,
    rows: bytes.length > 0 ? { data: layout.reversedBits ? reverseBits(bytes) : bytes, stride: rowBytes } : undefined,
  }));
}
