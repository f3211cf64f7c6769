import type { Size } from '../../../image/index.js';
import { holdsPictures, predictorOf } from '../codecs.js';
import { corrupt, unsupported } from '../errors.js';
import type { TiffFile } from '../file.js';
import type { TiffLayout } from '../layout.js';
import { PREDICTOR, TAG } from '../tags.js';

/** YCbCr samples outside a JPEG stream. */
export interface YCbCr {
  /** The pixels that share one pair of chroma samples. */
  readonly block: Size;
  /** The shares of red, green and blue in luma. */
  readonly weights: readonly [number, number, number];
  /** Black and white of Y, Cb and Cr in turn. */
  readonly reference: readonly number[];
}

export async function readYCbCr(file: TiffFile, layout: TiffLayout): Promise<YCbCr> {
  const { entries, planar, samples } = layout;
  const usual = planar ? 1 : 2;
  // A JPEG-like codec has already upsampled the chroma, so the subsampling tag no longer applies.
  const subsampling =
    holdsPictures(layout) && !planar ? [1, 1] : await file.numbers(entries.get(TAG.yCbCrSubsampling), 2);
  const [width = usual, height = usual] = subsampling;
  if (![width, height].every((side) => [1, 2, 4].includes(side))) throw corrupt('its YCbCr subsampling is impossible');
  if (width * height > 1 && (planar || samples > 3 || predictorOf(layout) !== PREDICTOR.none)) {
    throw unsupported('subsampled YCbCr that has planes, extra samples or a predictor');
  }
  // The defaults are those of ITU-R BT.601, over the full range of a byte.
  const [red = 0.299, green = 0.587, blue = 0.114] = await file.numbers(entries.get(TAG.yCbCrCoefficients), 3);
  const stated = [...(await file.numbers(entries.get(TAG.referenceBlackWhite), 6))];
  // Some writers give the reference values of RGB, with chroma centred on 0. Those are replaced by the defaults.
  const isPossible = stated.length === 6 && stated[2]! > 0 && stated[4]! > 0;
  const reference = isPossible ? stated : [0, 255, 128, 255, 128, 255];
  return { block: { width, height }, weights: [red, green, blue], reference };
}

/** Bytes in a row of blocks, each of which holds its lumas, then Cb and Cr. */
export function blockRowBytes(width: number, block: Size): number {
  return Math.ceil(width / block.width) * (block.width * block.height + 2);
}

/** Gives every pixel its own Y, Cb and Cr. */
export function expandBlocks(data: Buffer, { width, height }: Size, block: Size): Buffer {
  const lumas = block.width * block.height;
  const stride = blockRowBytes(width, block);
  if (data.length < stride * Math.ceil(height / block.height)) throw corrupt('a tile or strip has too few pixels');
  const pixels = Buffer.allocUnsafe(width * height * 3);
  for (let y = 0, to = 0; y < height; y++) {
    const rowStart = Math.floor(y / block.height) * stride;
    const lumaRow = (y % block.height) * block.width;
    for (let x = 0; x < width; x++) {
      const start = rowStart + Math.floor(x / block.width) * (lumas + 2);
      pixels[to++] = data[start + lumaRow + (x % block.width)]!;
      pixels[to++] = data[start + lumas]!;
      pixels[to++] = data[start + lumas + 1]!;
    }
  }
  return pixels;
}

/** Converts interleaved pixels in place. */
export function yCbCrToRgb(data: Buffer, channels: number, { weights, reference }: YCbCr): void {
  const [red, green, blue] = weights;
  const pixels = new Uint8ClampedArray(data.buffer, data.byteOffset, data.length);
  const tableOf = (sample: number, range: number) => {
    const [black, white] = [reference[2 * sample]!, reference[2 * sample + 1]!];
    return Float64Array.from({ length: 256 }, (_, code) => ((code - black) * range) / (white - black));
  };
  const [lumas, blues, reds] = [tableOf(0, 255), tableOf(1, 127 * (2 - 2 * blue)), tableOf(2, 127 * (2 - 2 * red))];
  for (let at = 0; at < pixels.length; at += channels) {
    const luma = lumas[pixels[at]!]!;
    const b = luma + blues[pixels[at + 1]!]!;
    const r = luma + reds[pixels[at + 2]!]!;
    pixels[at] = r;
    pixels[at + 1] = (luma - blue * b - red * r) / green;
    pixels[at + 2] = b;
  }
}
