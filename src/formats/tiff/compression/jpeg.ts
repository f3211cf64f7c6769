import { areaOf } from '../../../image/index.js';
import type { Raster } from '../../../pixels/raster.js';
import { hasCode } from '../../../support/errors.js';
import {
  END_OF_IMAGE,
  frameOf,
  holdsTables,
  MARKER,
  PROCESS,
  readHeader,
  readSegments,
  START_OF_IMAGE,
  writeSegment,
} from '../../jpeg/segments.js';
import { type SharedCoding, standaloneTile, tileHeaderOf } from '../../jpeg/tile-header.js';
import { decodeJpegTile } from '../../jpeg/turbo.js';
import type { ChunkTable } from '../chunk-table.js';
import { codecOf } from '../codecs.js';
import { corrupt } from '../errors.js';
import type { TagEntry, TiffFile } from '../file.js';
import { chunkSamples, type TiffLayout } from '../layout.js';
import { PHOTOMETRIC, TAG } from '../tags.js';
import { blob } from '../writer.js';
import { type Decompression, type Decompressor, oneByOne } from './decompressor.js';
import { decodeEmbedded } from './embedded.js';
import { viaLibtiff } from './libtiff.js';
import { checkPictureSize, rowsOf } from './pictures.js';

/** What the JPEG chunks of an image have in common. */
export interface JpegCoding extends SharedCoding {
  /** The chunks are 8-bit lossy JPEG that agrees with the directory, so libvips and browsers can show them. */
  readonly ordinary: boolean;
  /** The chunks are progressive, so decoding one holds all its coefficients in memory. */
  readonly progressive: boolean;
}

/** A chunk's own tables and frame header are within this many bytes of its start. */
const HEADER_BYTES = 2048;
/** The most that is read of a JPEGTables tag. It is far more than four tables of each kind take. */
const MAX_TABLES_BYTES = 64 * 1024;

/** TurboJPEG can scale only 8-bit lossy JPEG. It writes a lossless one at full size, whatever it is asked for. */
const isEightBitLossy = (frame: { bits: number; process: number }) =>
  frame.bits === 8 && frame.process <= PROCESS.progressive;

/** Reads the shared tables, and compares the directory with the first chunk. Where they differ, the chunk wins. */
export async function readJpegCoding(file: TiffFile, layout: TiffLayout, table: ChunkTable): Promise<JpegCoding> {
  const isJpeg = codecOf(layout) === 'jpeg';
  const tables = await readSharedTables(file, isJpeg ? layout.entries.get(TAG.jpegTables) : undefined);
  const saysYCbCr = layout.photometric === PHOTOMETRIC.yCbCr;
  const saysRgb = chunkSamples(layout) === 3 && !saysYCbCr;
  // Tiled YCbCr, the usual kind, is unambiguous, so its first chunk need not be read.
  const frame = isJpeg && !(saysYCbCr && layout.tiled) ? await readFirstFrame(file, table) : undefined;
  if (!frame) return { tables, rgb: saysRgb, ordinary: layout.bits === 8, progressive: false };

  const { components, process } = frame;
  const isNamedRgb = String.fromCharCode(...components.map(({ id }) => id)) === 'RGB';
  const isSubsampled = components[0]?.sampling !== components[1]?.sampling;
  const rgb = components.length === 3 ? isNamedRgb || (saysRgb && !isSubsampled) : saysRgb;
  const hasSamples = components.length === chunkSamples(layout);
  if (rgb !== saysRgb || !hasSamples) file.tolerate('its JPEG data has other colours than its directory says');
  const ordinary = isEightBitLossy(frame) && layout.bits === 8 && hasSamples;
  return { tables, rgb, ordinary, progressive: process === PROCESS.progressive };
}

/** The DQT and DHT segments of a JPEGTables tag. Any others could carry metadata into a reply. */
async function readSharedTables(file: TiffFile, entry: TagEntry | undefined): Promise<Buffer> {
  const bytes = entry ? await file.bytes(entry, 0, MAX_TABLES_BYTES) : Buffer.alloc(0);
  const { segments, length } = readSegments(bytes);
  const isCutShort = length + 4 <= bytes.length && bytes[length] === 0xff && bytes[length + 1] !== MARKER.endOfImage;
  if (isCutShort) throw corrupt('its JPEG tables are cut short');
  return Buffer.concat(segments.filter(holdsTables).map(writeSegment));
}

async function readFirstFrame(file: TiffFile, table: ChunkTable) {
  try {
    const { offset, length } = (await table.locate({ x: 0, y: 0, width: 1, height: 1 }))[0]!;
    const head = length > 0 ? await file.reader.read(offset, Math.min(length, HEADER_BYTES)) : undefined;
    return head && frameOf(readHeader(head));
  } catch (error) {
    // Damage to the first chunk is no reason to refuse the others.
    if (hasCode(error, 'SOURCE_CORRUPT')) return undefined;
    throw error;
  }
}

export function jpegDecompressor(file: TiffFile, layout: TiffLayout, coding: JpegCoding): Decompressor {
  if (chunkSamples(layout) % 2 === 1) {
    return oneByOne(async ({ bytes }, job) => rowsOf(await decodeJpeg(bytes, file, layout, coding, job), file, layout));
  }
  // Chunks of two or four components go to libtiff, the only decoder that can leave them unconverted.
  const tables = Buffer.concat([START_OF_IMAGE, coding.tables, END_OF_IMAGE]);
  return viaLibtiff(layout, coding.tables.length > 0 ? [blob(TAG.jpegTables, tables)] : []);
}

/** One chunk of one or three components, made smaller as the job asks. */
export async function decodeJpeg(
  stream: Buffer,
  file: TiffFile,
  layout: TiffLayout,
  coding: SharedCoding,
  job: Decompression,
): Promise<Raster> {
  const header = tileHeaderOf(coding, stream);
  if (!header || areaOf(header.size) === 0) {
    throw corrupt('the header of a JPEG tile or strip is missing, or does not fit the image');
  }
  checkPictureSize(header.size, layout);
  if (isEightBitLossy(header)) return decodeJpegTile(coding, stream, job.shrink);
  return decodeEmbedded(standaloneTile(header, stream), file, layout, job);
}
