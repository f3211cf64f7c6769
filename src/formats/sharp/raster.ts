import sharp, { type Sharp } from 'sharp';
import { readRaster } from '../../codec/encoded-pixels.js';
import type { Size } from '../../image/index.js';
import type { Raster } from '../../pixels/raster.js';
import { COMPRESSION, PHOTOMETRIC, TAG, UNASSOCIATED_ALPHA } from '../tiff/tags.js';
import { blob, shorts, stripsToSharp } from '../tiff/writer.js';
import { pressProfile } from './press-profile.js';

interface ColorOptions {
  readonly profile?: Buffer | undefined;
  /** Each pixel ends with an alpha sample, not premultiplied. */
  readonly alpha?: boolean | undefined;
}

const ROWS_PER_STRIP = 16;

/** A sharp pipeline over a raster. Its profile counts as embedded, so sharp converts it unless told to keep it. */
export function rasterToSharp(raster: Raster): Sharp {
  const { data, width, height, channels, profile } = raster;
  if (!profile) return sharp(data, { raw: { width, height, channels }, limitInputPixels: false });
  const options = { profile, alpha: channels % 2 === 0 };
  return channels < 3
    ? samplesToSharp(data, raster, PHOTOMETRIC.minIsBlack, 1, options)
    : samplesToSharp(data, raster, PHOTOMETRIC.rgb, 3, options);
}

/** Converts 8-bit interleaved CMYK, where 0 is no ink. Without a profile, a generic press profile is used. */
export async function cmykToSrgb(data: Buffer, size: Size, options: ColorOptions = {}): Promise<Raster> {
  const profile = options.profile ?? (await pressProfile());
  return readRaster(
    samplesToSharp(data, size, PHOTOMETRIC.separated, 4, { ...options, profile }),
    options.alpha ? 4 : 3,
  );
}

/** Converts 8-bit interleaved CIELAB, whose a and b are signed. */
export function labToSrgb(data: Buffer, size: Size): Promise<Raster> {
  return readRaster(samplesToSharp(data, size, PHOTOMETRIC.cieLab, 3, {}), 3);
}

/** Wraps samples in a TIFF for sharp, whose raw input can carry neither a profile nor a colour space. */
function samplesToSharp(data: Buffer, size: Size, photometric: number, colors: number, options: ColorOptions): Sharp {
  const { width, height } = size;
  const samples = colors + (options.alpha ? 1 : 0);
  const stride = width * samples;
  const strips: Buffer[] = [];
  for (let row = 0; row < height; row += ROWS_PER_STRIP) {
    strips.push(data.subarray(row * stride, Math.min(row + ROWS_PER_STRIP, height) * stride));
  }
  const fields = [
    ...(options.alpha ? [shorts(TAG.extraSamples, UNASSOCIATED_ALPHA)] : []),
    ...(options.profile ? [blob(TAG.profile, options.profile)] : []),
  ];
  const layout = { width, height, samples, bits: 8, rowsPerStrip: ROWS_PER_STRIP };
  return stripsToSharp({ ...layout, photometric, compression: COMPRESSION.none, strips, fields });
}
