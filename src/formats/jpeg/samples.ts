// Decodes part of a JPEG with TurboJPEG. Unlike sharp, it can shrink a region while decoding, and reads every depth.
import type { SampleChoice } from '../../codec/abstract-decoder.js';
import { checkRasterSize } from '../../codec/limits.js';
import { areaOf, intersect, isWhole, type Level, type Region, relativeTo, wholeRegion } from '../../image/index.js';
import type { TurboDecoder } from '../../native/turbo-decoder.js';
import { type DeepSamples, forEachRow, samplesIn, toEightBits, toSixteenBits } from '../../pixels/deep-samples.js';
import { cropRaster, type Raster } from '../../pixels/raster.js';
import { shrunk } from '../../pixels/shrink.js';
import { cmykToSrgb } from '../sharp/raster.js';
import type { Frame } from './frame.js';

/** The widest block that a JPEG codes as one, in full-size pixels. Every other width divides it. */
const WIDEST_BLOCK = 32;

/** An area of the picture at one of the sizes that the decoder can give. */
export interface LevelArea {
  readonly level: Level;
  readonly area: Region;
}

export interface JpegSampleRequest extends LevelArea {
  readonly frame: Frame;
  readonly profile: Buffer | undefined;
  readonly choice?: SampleChoice | undefined;
  /** Give two bytes for each sample, as `decodeSixteenBits` does. */
  readonly sixteenBits?: boolean;
  readonly lenient?: boolean;
}

/** The bytes that `decodeSamples` holds at its peak, beside the file and the library's own. */
export function memoryForSamples(frame: Frame, cut: LevelArea): number {
  const { components, bits } = frame;
  // CMYK is copied into a TIFF for sharp, which then makes RGB of it.
  const result = components === 4 ? 4 + 4 + 3 : components;
  const decoded = spanOf(frame, cut);
  const asDecoded = bits === 8 && components < 4 && areaOf(decoded) === areaOf(cut.area);
  return areaOf(decoded) * components * Math.ceil(bits / 8) + (asDecoded ? 0 : areaOf(cut.area) * result);
}

/** The pixels of the area, or else the library's reason for failing. */
export async function decodeSamples(
  decode: TurboDecoder,
  jpeg: Buffer,
  reading: JpegSampleRequest,
): Promise<Raster | string> {
  const { frame, level, lenient = false } = reading;
  const { components: channels, bits } = frame;
  const [size, span] = [shrunk(frame.size, level.shrink), spanOf(frame, reading)];
  checkRasterSize(span, channels * Math.ceil(bits / 8));
  const data = Buffer.alloc(areaOf(span) * channels * Math.ceil(bits / 8));
  const crop = isWhole(span, size) ? undefined : span;
  const failure = await decode(jpeg, { data, size, channels, bits, shrink: level.shrink, crop, lenient, inPool: true });
  if (failure) return failure;
  const samples = { data: samplesIn(data, bits), width: span.width, height: span.height, channels };
  return toRaster(samples, relativeTo(reading.area, span), reading);
}

/** The region to decode for an area. It has an extra block on each side, as colour is smoothed across block edges. */
function spanOf(frame: Frame, { level, area }: LevelArea): Region {
  const whole = wholeRegion(shrunk(frame.size, level.shrink));
  // The library crops only lossy JPEG, and only with the usual kinds of subsampling.
  if (frame.lossless || !frame.usualSampling) return whole;
  const block = WIDEST_BLOCK / level.shrink;
  const x = (Math.floor(area.x / block) - 1) * block;
  return intersect({ ...area, x, width: area.x + area.width + block - x }, whole)!;
}

async function toRaster(samples: DeepSamples, area: Region, reading: JpegSampleRequest): Promise<Raster> {
  const { frame, profile, choice = {} } = reading;
  const { channels } = samples;
  const { width, height } = area;
  const most = 2 ** frame.bits - 1;
  if (frame.lossless && frame.yCbCr) await convertToRgb(samples, area, most);
  if (reading.sixteenBits) {
    return { data: await toSixteenBits(samples, area, most), width, height, channels: channels as 1 | 3, profile };
  }
  if (Buffer.isBuffer(samples.data) && most === 255 && channels < 4 && !choice.bands && !choice.window) {
    return cropRaster({ ...samples, data: samples.data, channels: channels as 1 | 3, profile }, area);
  }
  const [low, high] = choice.window ?? [0, most];
  // A JPEG stores CMYK inverted, with 0 for full ink.
  const window = channels === 4 ? ([most - low, most - high] as const) : ([low, high] as const);
  const bands = choice.bands ?? [0, 1, 2, 3].slice(0, channels);
  const maps = bands.map((from) => ({ from, window }));
  const data = await toEightBits(samples, area, maps);
  if (bands.length === 4) return cmykToSrgb(data, { width, height }, { profile });
  return { data, width, height, channels: bands.length as 1 | 3, profile: choice.bands ? undefined : profile };
}

/** The library converts no colours in a lossless JPEG. The factors are those of JFIF. */
function convertToRgb({ data, width }: DeepSamples, area: Region, most: number): Promise<void> {
  const middle = (most + 1) / 2;
  const clip = (value: number) => Math.min(most, Math.max(0, Math.round(value)));
  return forEachRow(area, 3, (row) => {
    const start = 3 * ((area.y + row) * width + area.x);
    for (let at = start; at < start + 3 * area.width; at += 3) {
      const luma = data[at]!;
      const blue = data[at + 1]! - middle;
      const red = data[at + 2]! - middle;
      data[at] = clip(luma + 1.402 * red);
      data[at + 1] = clip(luma - 0.344136 * blue - 0.714136 * red);
      data[at + 2] = clip(luma + 1.772 * blue);
    }
  });
}
