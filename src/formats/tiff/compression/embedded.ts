// Chunks that another of the server's decoders reads: JPEG 2000, and lossless or 12-bit JPEG.

import type { AbstractDecoder, DecodeRequest, SampleChoice } from '../../../codec/abstract-decoder.js';
import { isWhole, wholeRegion } from '../../../image/index.js';
import type { Raster } from '../../../pixels/raster.js';
import { averaged, shrunk } from '../../../pixels/shrink.js';
import { hasCode } from '../../../support/errors.js';
import { startsWith } from '../../jpeg/bytes.js';
import { compressionName, isPlainYCbCr } from '../codecs.js';
import { corrupt, unsupported } from '../errors.js';
import type { TiffFile } from '../file.js';
import type { TiffLayout } from '../layout.js';
import { type Decompression, type Decompressor, oneByOne } from './decompressor.js';
import { checkPictureSize, rowsOf } from './pictures.js';

export function embeddedPictures(file: TiffFile, layout: TiffLayout): Decompressor {
  return oneByOne(async ({ bytes }, job) => rowsOf(await decodeEmbedded(bytes, file, layout, job), file, layout));
}

/** One chunk as 8-bit samples, made smaller and windowed as the job asks. */
export async function decodeEmbedded(
  bytes: Buffer,
  file: TiffFile,
  layout: TiffLayout,
  { shrink, window, meter }: Decompression,
): Promise<Raster> {
  // A TIFF inside a TIFF could nest without end, and other formats could cost anything.
  if (!STARTS.some((start) => startsWith(bytes, start))) {
    throw corrupt(`a tile or strip is not ${compressionName(layout)} data`);
  }
  const decoder = await open(bytes, file, layout);
  const { size, bitsPerSample } = (await decoder.info()).pages[0];
  checkPictureSize(size, layout);
  const chooses = window && decoder.choosesSamples(0);
  const request: DecodeRequest = {
    page: 0,
    region: wholeRegion(size),
    target: shrunk(size, shrink),
    reductionFactor: Math.log2(shrink),
    samples: chooses ? { window } : undefined,
    keepsYCbCr: isPlainYCbCr(layout),
    signal: meter.signal,
  };
  const { pixels, level, area } = await decoder.decode(request);
  if (!('data' in pixels)) pixels.release?.();
  if (!('data' in pixels) || !isWhole(area, level.size) || !Number.isInteger(shrink / level.shrink)) {
    throw unsupported(`this kind of ${compressionName(layout)} data`);
  }
  return averaged(window && !chooses ? windowed(pixels, window, bitsPerSample) : pixels, shrink / level.shrink);
}

/** How a JPEG stream, a JPEG 2000 codestream and a JP2 file begin. */
const STARTS = ['ffd8', 'ff4fff51', '0000000c6a502020'].map((hex) => Buffer.from(hex, 'hex'));

async function open(bytes: Buffer, { context }: TiffFile, layout: TiffLayout): Promise<AbstractDecoder> {
  const variety = `this kind of ${compressionName(layout)} data`;
  if (!context.openEmbedded) throw unsupported(variety);
  try {
    return await context.openEmbedded(bytes);
  } catch (error) {
    throw hasCode(error, 'SOURCE_UNSUPPORTED') ? unsupported(variety, error) : error;
  }
}

/** Applies a window to samples that the decoder has already cut to 8 bits. */
function windowed(raster: Raster, [low, high]: NonNullable<SampleChoice['window']>, bits: number): Raster {
  const step = (2 ** bits - 1) / 255;
  const table = Uint8ClampedArray.from({ length: 256 }, (_, value) => (255 * (value * step - low)) / (high - low));
  const { channels } = raster;
  const isAlpha = (at: number) => channels % 2 === 0 && at % channels === channels - 1;
  return { ...raster, data: Buffer.from(raster.data.map((value, at) => (isAlpha(at) ? value : table[value]!))) };
}
