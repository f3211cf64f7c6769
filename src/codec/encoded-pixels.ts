import sharp, { type Sharp } from 'sharp';
import type { Region } from '../image/index.js';
import { toGrayAlpha } from '../pixels/gray.js';
import type { Raster } from '../pixels/raster.js';
import type { EncodedPixels } from './abstract-decoder.js';

/** Runs a sharp pipeline, and gives its result as grey if `channels` is 1 or 2, and otherwise as RGB. */
export async function readRaster(image: Sharp, channels: number): Promise<Raster> {
  // sharp's raw grey output has no alpha, so grey with alpha goes by way of four channels.
  const raw = image.toColourspace(channels === 1 ? 'b-w' : 'srgb').raw();
  const { data, info } = await raw.toBuffer({ resolveWithObject: true });
  const raster = { data, width: info.width, height: info.height, channels: info.channels };
  return channels === 2 ? { ...raster, data: toGrayAlpha(data), channels } : raster;
}

/** Reads pixels that a decoder left to sharp, or a part of them, and releases their input. */
export async function rasterOf(
  { input, options, channels, profile, release }: EncodedPixels,
  part?: Region,
): Promise<Raster> {
  try {
    // If the raster is to carry the profile, sharp must not also convert the pixels with it.
    const image = sharp(input, profile ? { ...options, ignoreIcc: true } : options);
    if (part) image.extract({ left: part.x, top: part.y, width: part.width, height: part.height });
    return { ...(await readRaster(image, channels)), profile };
  } finally {
    release?.();
  }
}
