import { CasabaError } from '../../support/errors.js';
import { corrupt } from './faults.js';
import { inflateChunk } from './inflate.js';
import { decodeJpegChunk, type JpegOptions } from './jpeg.js';
import { chunkSamples, chunkStride, type Layout } from './layout.js';
import type { Pace } from './pace.js';
import { PHOTOMETRIC, TAG, UNASSOCIATED_ALPHA } from './tags.js';
import { codecOf, compressionName } from './variety.js';
import { blob, type Field, longs, type StripedImage, shorts, stripsToSharp } from './writer.js';
import { unzstdChunk } from './zstd.js';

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
  readonly jpeg: JpegOptions;
  readonly t4Options: number;
}

/** The depth of decompressed samples: libvips gives a byte for each bit of a fax. */
export function decodedBits(layout: Layout): number {
  return codecOf(layout) === 'ccitt' ? 8 : layout.bits;
}

export function decodedStride(layout: Layout): number {
  return chunkStride(layout, decodedBits(layout));
}

/** The rows of each chunk, with any predictor still applied. Only uncompressed ones share memory with the input. */
export async function decompress(
  layout: Layout,
  stored: readonly Chunk[],
  options: CodecOptions,
  pace: Pace,
): Promise<Rows[]> {
  const reverse = layout.reversedBits && codecOf(layout) !== 'jpeg';
  const chunks = reverse ? stored.map(({ bytes, rows }) => ({ bytes: reverseBits(bytes), rows })) : stored;
  try {
    return chunks.length > 0 ? await runCodec(layout, chunks, options, pace) : [];
  } catch (error) {
    if (error instanceof CasabaError || pace.aborted) throw error;
    throw corrupt(`its ${compressionName(layout)} data cannot be decompressed`, error);
  }
}

function runCodec(
  layout: Layout,
  chunks: readonly Chunk[],
  options: CodecOptions,
  pace: Pace,
): Promise<Rows[]> | Rows[] {
  const { stride, jpeg } = options;
  const samples = chunkSamples(layout);
  const { width } = layout.chunk;
  // Some writers pad the last strip to the length of the others.
  const whole = stride * layout.chunk.height;
  switch (codecOf(layout)) {
    case 'none':
      return chunks.map(({ bytes }) => ({ data: bytes, stride }));
    case 'deflate':
      return inTurn(chunks, pace, async ({ bytes }) => ({ data: await inflateChunk(bytes, whole), stride }));
    case 'zstd':
      return inTurn(chunks, pace, async ({ bytes }) => ({ data: await unzstdChunk(bytes, whole, pace), stride }));
    case 'jpeg':
      if (samples === 1 || samples === 3)
        return inTurn(chunks, pace, ({ bytes }) => decodeJpegChunk(bytes, layout.chunk, jpeg));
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

/** Each core has a process of its own, so handing small chunks to other threads would only add to their cost. */
async function inTurn(chunks: readonly Chunk[], pace: Pace, decode: (chunk: Chunk) => Promise<Rows>): Promise<Rows[]> {
  const outputs: Rows[] = [];
  for (const chunk of chunks) {
    const rows = await decode(chunk);
    outputs.push(rows);
    if (pace.spend(rows.data.length)) await pace.rest();
  }
  return outputs;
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
