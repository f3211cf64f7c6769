// TIFF 6.0 defined JPEG so loosely that writers did it in three ways: a whole stream, to which a tag points; its header
// there and the coded data in strips; or only coded data, with the tables in tags. Here each strip or tile is given the
// header that it lacks, and is then decoded as any JPEG is.
import {
  END_OF_IMAGE,
  isFrame,
  isRestart,
  MARKER,
  parseFrame,
  readSegments,
  type Segment,
  START_OF_IMAGE,
  withFrameHeight,
  writeSegment,
} from '../../jpeg/segments.js';
import type { ChunkTable } from '../chunk-table.js';
import { isPlainYCbCr } from '../codecs.js';
import { corrupt, unsupported } from '../errors.js';
import type { TiffFile } from '../file.js';
import { chunkSamples, type TiffLayout } from '../layout.js';
import { TAG } from '../tags.js';
import { type Decompressor, oneByOne } from './decompressor.js';
import { decodeJpeg } from './jpeg.js';
import { rowsOf } from './pictures.js';

/** A header may hold a profile and a preview before its tables. */
const MAX_HEADER_BYTES = 256 * 1024;
const [QUANTISATION_BYTES, CODE_LENGTHS, MOST_SYMBOLS] = [64, 16, 256];
/** The high half of a Huffman table's first byte is its kind, and the low half its number. */
const [DC_TABLE, AC_TABLE] = [0x00, 0x10];
const RESTART_MARKERS = 8;
/** The value of the JPEGProc tag for the lossless process. */
const LOSSLESS = 14;

export async function oldJpegDecompressor(
  file: TiffFile,
  layout: TiffLayout,
  table: ChunkTable,
): Promise<Decompressor> {
  const shared = await readSharedSegments(file, layout, table);
  // Three components are always YCbCr, whatever the directory says. `rgb: true` stops the decoder converting them.
  const coding = { tables: Buffer.alloc(0), rgb: isPlainYCbCr(layout) };
  return oneByOne(async ({ bytes, rows }, job) => {
    const own = readSegments(bytes);
    const header = headerOf([...shared, ...own.segments], storedRows(layout, rows * job.shrink)).map(writeSegment);
    const jpeg = Buffer.concat([START_OF_IMAGE, ...header, codedData(bytes.subarray(own.length)), END_OF_IMAGE]);
    return rowsOf(await decodeJpeg(jpeg, file, layout, coding, job), file, layout);
  });
}

/** The exact number of rows in a chunk, given an estimate that shrinking has rounded. Only the last strip is short. */
function storedRows({ tiled, chunk, size }: TiffLayout, about: number): number {
  return tiled || about >= chunk.height ? chunk.height : size.height % chunk.height || chunk.height;
}

/** The JPEG segments that all chunks share. They come from the JPEG stream tag, the first chunk, or else other tags. */
async function readSharedSegments(file: TiffFile, layout: TiffLayout, table: ChunkTable): Promise<Segment[]> {
  const integer = (tag: number) => file.integer(layout.entries.get(tag));
  const stream = { offset: (await integer(TAG.oldJpegStream)) ?? 0, length: await integer(TAG.oldJpegLength) };
  const found: Segment[] = [];
  for (const { offset, length } of [stream, ...(await table.locate({ x: 0, y: 0, width: 1, height: 1 }))]) {
    if (offset === 0 || offset >= file.reader.size) continue;
    const head = await file.reader.read(offset, Math.min(length || MAX_HEADER_BYTES, MAX_HEADER_BYTES));
    // Each segment is copied, so that the far larger buffer that was read can be freed.
    found.push(...readSegments(head).segments.map(({ marker, body }) => ({ marker, body: Buffer.from(body) })));
  }
  const has = (marker: number) => found.some((segment) => segment.marker === marker);
  const hasTables = has(MARKER.huffmanTables) && found.some(isFrame);
  if (!hasTables && (await integer(TAG.oldJpegProcess)) === LOSSLESS) throw unsupported('lossless old-style JPEG');
  const restartInterval = Buffer.alloc(2);
  restartInterval.writeUInt16BE(((await integer(TAG.oldJpegRestartInterval)) ?? 0) & 0xffff);
  return [
    { marker: MARKER.restartInterval, body: restartInterval },
    ...(hasTables ? [] : await readTagTables(file, layout)),
    ...(await describeComponents(file, layout)),
    ...found,
  ];
}

/** Tags list where each component's tables are. Component n is given the tables numbered n. */
async function readTagTables(file: TiffFile, layout: TiffLayout): Promise<Segment[]> {
  const samples = chunkSamples(layout);
  const segments: Segment[] = [];
  for (const [tag, marker, kind] of [
    [TAG.oldJpegQuantisationTables, MARKER.quantisationTables, 0],
    [TAG.oldJpegDcTables, MARKER.huffmanTables, DC_TABLE],
    [TAG.oldJpegAcTables, MARKER.huffmanTables, AC_TABLE],
  ] as const) {
    const offsets = [...(await file.numbers(layout.entries.get(tag), samples))];
    for (let number = 0; number < samples; number++) {
      // A component with no table of its own has that of the one before it.
      const offset = offsets.slice(0, number + 1).findLast((one) => one > 0);
      if (offset === undefined) continue;
      if (!Number.isInteger(offset) || offset >= file.reader.size) throw corrupt('its JPEG tables are missing');
      const bytes = await file.reader.read(offset, CODE_LENGTHS + MOST_SYMBOLS);
      const symbols = bytes.subarray(0, CODE_LENGTHS).reduce((sum, count) => sum + count, 0);
      const length = marker === MARKER.huffmanTables ? CODE_LENGTHS + symbols : QUANTISATION_BYTES;
      segments.push({ marker, body: Buffer.concat([Buffer.of(kind | number), bytes.subarray(0, length)]) });
    }
  }
  return segments;
}

/** The frame header that the directory implies. Its height is filled in for each chunk. */
async function describeComponents(file: TiffFile, layout: TiffLayout): Promise<Segment[]> {
  const samples = chunkSamples(layout);
  const [across = 2, down = 2] = await file.numbers(layout.entries.get(TAG.yCbCrSubsampling), 2);
  const sampling = (number: number) => (number === 0 && samples === 3 ? (across << 4) | down : 0x11);
  const components = Array.from({ length: samples }, (_, number) => [number + 1, sampling(number), number]);
  const { width } = layout.chunk;
  const body = Buffer.of(layout.bits, 0, 0, width >> 8, width & 0xff, samples, ...components.flat());
  return [{ marker: MARKER.extended, body }];
}

/** A header of the tables, one frame of at most `rows` rows, and one scan. The last frame and scan given are used. */
function headerOf(segments: readonly Segment[], rows: number): Segment[] {
  const isScan = ({ marker }: Segment) => marker === MARKER.startOfScan;
  const stated = segments.findLast(isFrame)!;
  const frame = withFrameHeight(stated, Math.min(parseFrame(stated).size.height || rows, rows));
  const tables = segments.filter((segment) => !isFrame(segment) && !isScan(segment));
  return [...tables, frame, scanOf(frame, segments.findLast(isScan), tables)];
}

/** The scan header. A sequential scan is set to cover all 64 coefficients, as some writers leave zeros there. */
function scanOf(frame: Segment, stated: Segment | undefined, tables: readonly Segment[]): Segment {
  if (stated && frame.marker > MARKER.extended) return stated;
  // A stream's own tables are one pair for brightness and one for colour. Those from tags are a pair for each component.
  const hasThirdTable = tables.some(({ marker, body }) => marker === MARKER.huffmanTables && body[0] === 2);
  const components = parseFrame(frame).components.map(({ id }, index) => [
    id,
    0x11 * Math.min(index, hasThirdTable ? 2 : 1),
  ]);
  const selectors = stated?.body.subarray(0, -3) ?? [components.length, ...components.flat()];
  return { marker: MARKER.startOfScan, body: Buffer.of(...selectors, 0, 63, 0) };
}

/** A strip was cut from one long scan, so its restart markers have to be numbered again from the first. */
function codedData(bytes: Buffer): Buffer {
  const data = Buffer.from(bytes);
  let count = 0;
  for (let at = data.indexOf(0xff); at >= 0 && at + 1 < data.length; at = data.indexOf(0xff, at + 1)) {
    const marker = data[at + 1]!;
    if (isRestart(marker)) data[at + 1] = MARKER.firstRestart + (count++ % RESTART_MARKERS);
    else if (marker === MARKER.startOfScan) count = 0;
    else if (marker === MARKER.endOfImage) return data.subarray(0, at);
  }
  return data;
}
