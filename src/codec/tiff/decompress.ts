import { setImmediate } from 'node:timers/promises';
import { promisify } from 'node:util';
import { inflate, inflateSync } from 'node:zlib';
import { CasabaError } from '../../support/errors.js';
import type { JpegTiles } from '../abstract-decoder.js';
import { decodeJpegTile } from '../jpeg/turbo.js';
import { corrupt } from './faults.js';
import { chunkSamples, chunkStride, type Layout } from './layout.js';
import { PHOTOMETRIC, TAG, UNASSOCIATED_ALPHA } from './tags.js';
import { codecOf, compressionName } from './variety.js';
import { blob, type Field, longs, type StripedImage, shorts, stripsToSharp } from './writer.js';

/** One stored tile or strip, and how many rows it holds. Only the last of a batch may have fewer. */
export interface Chunk {
  readonly bytes: Buffer;
  readonly rows: number;
}

export interface Rows {
  readonly data: Buffer;
  readonly stride: number;
}

export interface CodecOptions {
  /** Bytes in a decompressed row. */
  readonly stride: number;
  /** As in JpegTiles. */
  readonly jpeg: Pick<JpegTiles, 'tables' | 'rgb' | 'channels'>;
  readonly t4Options: number;
}

/** Up to this much output, a trip to the thread pool costs more than it frees. */
const INLINE_BYTES = 256 * 1024;

const inflateInPool = promisify(inflate);

/** The depth of decompressed samples: libvips gives a byte for each bit of a fax. */
export function decodedBits(layout: Layout): number {
  return codecOf(layout) === 'ccitt' ? 8 : layout.bits;
}

export function decodedStride(layout: Layout): number {
  return chunkStride(layout, decodedBits(layout));
}

/** The rows of each chunk, with any predictor still applied. Only uncompressed ones share memory with the input. */
export async function decompress(layout: Layout, stored: readonly Chunk[], options: CodecOptions): Promise<Rows[]> {
  const reverse = layout.reversedBits && codecOf(layout) !== 'jpeg';
  const chunks = reverse ? stored.map(({ bytes, rows }) => ({ bytes: reverseBits(bytes), rows })) : stored;
  try {
    return chunks.length > 0 ? await runCodec(layout, chunks, options) : [];
  } catch (error) {
    if (error instanceof CasabaError) throw error;
    throw corrupt(`its ${compressionName(layout)} data cannot be decompressed`, error);
  }
}

function runCodec(layout: Layout, chunks: readonly Chunk[], options: CodecOptions): Promise<Rows[]> | Rows[] {
  const { stride, jpeg } = options;
  const samples = chunkSamples(layout);
  const { width } = layout.chunk;
  switch (codecOf(layout)) {
    case 'none':
      return chunks.map(({ bytes }) => ({ data: bytes, stride }));
    case 'deflate':
      return inflateChunks(chunks, stride, layout.chunk.height);
    case 'zstd':
      return unzstdChunks(chunks, stride);
    case 'jpeg':
      if (samples === 1 || samples === 3) return decodeJpegs(chunks, jpeg);
      return viaLibtiff(layout, chunks, { width, samples, bits: 8, fields: jpegTablesField(jpeg.tables) });
    case 'webp':
      return viaLibtiff(layout, chunks, { width, samples, bits: 8, fields: [] });
    case 'ccitt':
      return viaLibtiff(layout, chunks, { width, samples, bits: 1, fields: faxFields(layout, options) });
    default:
      // These compress bytes, whatever they mean, so libtiff can take any samples for 8-bit grey.
      return viaLibtiff(layout, chunks, { width: stride, samples: 1, bits: 8, fields: [] });
  }
}

const REVERSED = Uint8Array.from({ length: 256 }, (_, byte) =>
  Number.parseInt([...byte.toString(2).padStart(8, '0')].reverse().join(''), 2),
);

export function reverseBits(bytes: Buffer): Buffer {
  const reversed = Buffer.allocUnsafe(bytes.length);
  for (let at = 0; at < bytes.length; at++) reversed[at] = REVERSED[bytes[at]!]!;
  return reversed;
}

async function inflateChunks(chunks: readonly Chunk[], stride: number, fullRows: number): Promise<Rows[]> {
  const whole = stride * fullRows;
  // Room to spare in the first buffer saves zlib a second one and a copy. Some writers pad the last strip.
  const options = { chunkSize: whole + 64, maxOutputLength: 2 * whole + INLINE_BYTES };
  const inline = whole * chunks.length <= INLINE_BYTES;
  const outputs = inline
    ? chunks.map(({ bytes }) => inflateSync(bytes, options))
    : await Promise.all(chunks.map(({ bytes }) => inflateInPool(bytes, options)));
  return outputs.map((data) => ({ data, stride }));
}

async function unzstdChunks(chunks: readonly Chunk[], stride: number): Promise<Rows[]> {
  const { decompress } = await import('fzstd');
  const outputs: Rows[] = [];
  let sinceYield = 0;
  for (const { bytes, rows } of chunks) {
    if (sinceYield >= INLINE_BYTES) {
      sinceYield = 0;
      await setImmediate();
    }
    const data = Buffer.alloc(stride * rows);
    decompress(bytes, data);
    outputs.push({ data, stride });
    sinceYield += data.length;
  }
  return outputs;
}

async function decodeJpegs(chunks: readonly Chunk[], jpeg: CodecOptions['jpeg']): Promise<Rows[]> {
  const options = { parallel: chunks.length > 1 || chunks[0]!.bytes.length > INLINE_BYTES / 4 };
  const rasters = await Promise.all(chunks.map(({ bytes }) => decodeJpegTile(jpeg, bytes, options)));
  return rasters.map(({ data, width, channels }) => ({ data, stride: width * channels }));
}

function jpegTablesField(tables: Buffer): Field[] {
  if (tables.length === 0) return [];
  return [blob(TAG.jpegTables, Buffer.concat([Buffer.of(0xff, 0xd8), tables, Buffer.of(0xff, 0xd9)]))];
}

function faxFields(layout: Layout, { t4Options }: CodecOptions): Field[] {
  return layout.compression === 3 ? [longs(TAG.t4Options, [t4Options])] : [];
}

/** Decodes the chunks as the strips of one image, described so that nothing converts their samples. */
async function viaLibtiff(
  { compression }: Layout,
  chunks: readonly Chunk[],
  shape: Pick<StripedImage, 'width' | 'samples' | 'bits' | 'fields'>,
): Promise<Rows[]> {
  const { samples } = shape;
  const rowsPerStrip = chunks[0]!.rows;
  const image = stripsToSharp(
    {
      ...shape,
      height: rowsPerStrip * (chunks.length - 1) + chunks.at(-1)!.rows,
      photometric: samples < 3 ? PHOTOMETRIC.minIsBlack : PHOTOMETRIC.rgb,
      compression,
      rowsPerStrip,
      strips: chunks.map(({ bytes }) => bytes),
      fields: [...shape.fields, ...(samples % 2 === 0 ? [shorts(TAG.extraSamples, UNASSOCIATED_ALPHA)] : [])],
    },
    { failOn: 'error' },
  );
  const pixels = await (samples === 1 ? image.toColourspace('b-w') : image).raw().toBuffer();
  const data = samples === 2 ? greyAndAlphaOf(pixels) : pixels;
  const stride = shape.width * samples;
  const step = stride * rowsPerStrip;
  return chunks.map((_, index) => ({ data: data.subarray(index * step, (index + 1) * step), stride }));
}

/** sharp's raw output has either one channel or colour. */
function greyAndAlphaOf(rgba: Buffer): Buffer {
  const data = Buffer.allocUnsafe(rgba.length / 2);
  for (let at = 0; at < data.length; at += 2) {
    data[at] = rgba[2 * at]!;
    data[at + 1] = rgba[2 * at + 3]!;
  }
  return data;
}
