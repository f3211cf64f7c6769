import { areaOf, type Region, tilesTouching } from '../../image/index.js';
import type { ByteRange } from '../../source/byte-reader.js';
import { giveBack } from '../../support/spare-buffers.js';
import { type ChunkTable, isStored } from './chunk-table.js';
import { type CodecOptions, decodedStride, decompress, type Rows, reverseBits } from './decompress.js';
import { corrupt } from './faults.js';
import { chunkSamples, chunkStride, type Layout } from './layout.js';
import type { Pace } from './pace.js';
import { type Codec, codecOf, isPlainYCbCr } from './variety.js';
import { blockRowBytes, expandBlocks, type YCbCr } from './ycbcr.js';

/** Decompressed samples of one plane. The region may reach past the image, as edge tiles do. */
export interface Piece {
  readonly region: Region;
  /** Undefined where a sparse file stores nothing. */
  readonly rows: Rows | undefined;
}

export interface PieceSource {
  readonly layout: Layout;
  readonly table: ChunkTable;
  readonly codec: CodecOptions;
  readonly yCbCr: YCbCr | undefined;
}

/** Uncompressed strips can be entered anywhere, however large they are. */
export function isReadByRows(layout: Layout): boolean {
  return !layout.tiled && codecOf(layout) === 'none' && !isPlainYCbCr(layout);
}

/** Pieces that together cover `area`. */
export function readPieces(source: PieceSource, area: Region, plane: number, pace: Pace): Promise<Piece[]> {
  return isReadByRows(source.layout) ? readRows(source, area, plane) : readChunks(source, area, plane, pace);
}

/** Their output never shares memory with their input. */
const COPYING_CODECS = new Set<Codec | undefined>(['deflate', 'jpeg']);

async function readChunks(source: PieceSource, area: Region, plane: number, pace: Pace): Promise<Piece[]> {
  const { chunk, size, tiled } = source.layout;
  const block = tilesTouching(area, chunk);
  const stored = await source.table.read(block, plane);
  const regions = stored.map((_, index) => {
    const x = (block.x + (index % block.width)) * chunk.width;
    const y = (block.y + Math.floor(index / block.width)) * chunk.height;
    return { x, y, width: chunk.width, height: tiled ? chunk.height : Math.min(chunk.height, size.height - y) };
  });
  const chunks = stored.map((bytes, index) => ({ bytes, rows: regions[index]!.height }));
  const present = chunks.filter(({ bytes }) => bytes.length > 0);
  const decoded = await (source.yCbCr && areaOf(source.yCbCr.block) > 1
    ? decompressSubsampled(source, present, source.yCbCr, pace)
    : decompress(source.layout, present, source.codec, pace));
  if (COPYING_CODECS.has(codecOf(source.layout))) giveBack(stored);
  let next = 0;
  return regions.map((region, index) => ({ region, rows: stored[index]!.length > 0 ? decoded[next++] : undefined }));
}

async function decompressSubsampled(
  { layout, codec }: PieceSource,
  chunks: Parameters<typeof decompress>[1],
  { block }: YCbCr,
  pace: Pace,
): Promise<Rows[]> {
  const { width } = layout.chunk;
  const blockRows = chunks.map(({ bytes, rows }) => ({ bytes, rows: Math.ceil(rows / block.height) }));
  const decoded = await decompress(layout, blockRows, { ...codec, stride: blockRowBytes(width, block) }, pace);
  return decoded.map(({ data }, index) => ({
    data: expandBlocks(data, { width, height: chunks[index]!.rows }, block),
    stride: decodedStride(layout),
  }));
}

/** A read of its own for each row pays only when it skips at least this much. */
const WORTH_SKIPPING = 8192;

async function readRows({ layout, table }: PieceSource, area: Region, plane: number): Promise<Piece[]> {
  const { chunk } = layout;
  const stride = chunkStride(layout);
  const pixelBits = chunkSamples(layout) * layout.bits;
  // Every eighth pixel starts on a byte, at any depth.
  const left = area.x - (area.x % 8);
  const narrowWidth = area.x + area.width - left;
  const narrowStride = Math.ceil((narrowWidth * pixelBits) / 8);
  const narrow = stride - narrowStride >= WORTH_SKIPPING;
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
