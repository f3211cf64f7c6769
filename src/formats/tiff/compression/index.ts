import { CasabaError } from '../../../support/errors.js';
import type { ChunkTable } from '../chunk-table.js';
import { type CodecName, codecOf, compressionName, holdsPictures } from '../codecs.js';
import { corrupt } from '../errors.js';
import type { TiffFile } from '../file.js';
import { chunkSamples, type TiffLayout } from '../layout.js';
import type { WorkMeter } from '../work-meter.js';
import { type Chunk, type Decompressor, oneByOne } from './decompressor.js';
import { inflateChunk } from './deflate.js';
import { embeddedPictures } from './embedded.js';
import { faxDecompressor } from './fax.js';
import { type JpegCoding, jpegDecompressor } from './jpeg.js';
import { viaLibtiff } from './libtiff.js';
import { logLuminanceDecompressor } from './log-luminance.js';
import { decodeLzw } from './lzw.js';
import { oldJpegDecompressor } from './old-jpeg.js';
import { unpackBits } from './packbits.js';
import { decodeXz } from './xz.js';
import { decodeZstd } from './zstd.js';

export interface CompressedImage {
  readonly file: TiffFile;
  readonly layout: TiffLayout;
  readonly table: ChunkTable;
  readonly jpeg: JpegCoding;
}

type Open = (image: CompressedImage) => Decompressor | Promise<Decompressor>;
type DecodeBytes = (bytes: Buffer, length: number, meter: WorkMeter) => Buffer | Promise<Buffer>;

/** Wraps a compression that has no checksum at its end, and so can stop after the rows that are wanted. */
const stoppingEarly = (decode: DecodeBytes) => ofBytes(decode, (chunk) => chunk.wantedRows);
/** Wraps a compression that is read to its end. The short last strip gets full room too, as some writers pad it. */
const toTheEnd = (decode: DecodeBytes) => ofBytes(decode, (_, layout) => layout.chunk.height);

function ofBytes(decode: DecodeBytes, rowsOf: (chunk: Chunk, layout: TiffLayout) => number): Open {
  return ({ layout }) =>
    oneByOne(async (chunk, { stride, meter }) => ({
      data: await decode(chunk.bytes, stride * rowsOf(chunk, layout), meter),
      stride,
    }));
}

/** How each codec's decompressor is made. codecs.ts says which compression numbers lead to which. */
const CODECS: Readonly<Record<CodecName, Open>> = {
  none: stoppingEarly((bytes) => bytes),
  packbits: stoppingEarly(unpackBits),
  lzw: stoppingEarly(decodeLzw),
  deflate: toTheEnd(inflateChunk),
  zstd: toTheEnd(decodeZstd),
  lzma: toTheEnd(decodeXz),
  fax: ({ file, layout }) => faxDecompressor(file, layout),
  jpeg: ({ file, layout, jpeg }) => jpegDecompressor(file, layout, jpeg),
  oldJpeg: ({ file, layout, table }) => oldJpegDecompressor(file, layout, table),
  jpeg2000: ({ file, layout }) => embeddedPictures(file, layout),
  webp: ({ layout }) => viaLibtiff(layout),
  sgiLog: ({ layout }) => (chunkSamples(layout) === 1 ? logLuminanceDecompressor(layout) : viaLibtiff(layout)),
};

/** The decompressor of an image that `checkDecodable` has passed. Its failures are reported as damage to the file. */
export async function openDecompressor(image: CompressedImage): Promise<Decompressor> {
  const { layout } = image;
  const decompress = await CODECS[codecOf(layout)!](image);
  const reversed = layout.reversedBits && !holdsPictures(layout);
  return async (stored, job) => {
    const chunks = reversed ? stored.map((chunk) => ({ ...chunk, bytes: reverseBits(chunk.bytes) })) : stored;
    try {
      return chunks.length > 0 ? await decompress(chunks, job) : [];
    } catch (error) {
      if (error instanceof CasabaError || job.meter.signal?.aborted) throw error;
      throw corrupt(`its ${compressionName(layout)} data cannot be decompressed`, error);
    }
  };
}

const REVERSED = Uint8Array.from({ length: 256 }, (_, byte) =>
  Number.parseInt([...byte.toString(2).padStart(8, '0')].reverse().join(''), 2),
);

/** A copy in which each byte's bits are in the other order, as fax machines store them. */
export function reverseBits(bytes: Buffer): Buffer {
  const reversed = Buffer.allocUnsafe(bytes.length);
  for (let at = 0; at < bytes.length; at++) reversed[at] = REVERSED[bytes[at]!]!;
  return reversed;
}
