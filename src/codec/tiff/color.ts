import type { Size } from '../../image/index.js';
import type { Raster } from '../raster.js';
import { cmykToSrgb, labToSrgb } from '../raster-image.js';
import { corrupt } from './faults.js';
import { channelsOf, colorSpaceOf, type Layout } from './layout.js';
import { type YCbCr, yCbCrToRgb } from './ycbcr.js';

export interface ColorModel {
  readonly layout: Layout;
  /** Of the stored samples: grey, RGB or CMYK. */
  readonly profile: Buffer | undefined;
  readonly yCbCr: YCbCr | undefined;
}

/** False if the 8-bit samples are already the pixels of a Raster. */
export function changesSamples({ layout, yCbCr }: ColorModel): boolean {
  return yCbCr !== undefined || layout.alpha?.premultiplied === true || needsColorEngine(layout);
}

export function needsColorEngine(layout: Layout): boolean {
  const space = colorSpaceOf(layout);
  return space === 'cmyk' || space === 'lab';
}

/** Turns 8-bit samples in the file's colour model into grey or RGB. It may change `data`. */
export async function toRaster(data: Buffer, { width, height }: Size, model: ColorModel): Promise<Raster> {
  const { layout, profile, yCbCr } = model;
  const size = { width, height };
  const samples = data.length / (width * height);
  if (yCbCr) yCbCrToRgb(data, samples, yCbCr);
  const space = colorSpaceOf(layout);
  if (layout.alpha?.premultiplied && space !== 'lab') unpremultiply(data, samples);
  if (space === 'gray' || space === 'rgb') return { data, width, height, channels: channelsOf(layout), profile };
  try {
    if (space === 'cmyk') return await cmykToSrgb(data, size, { profile, alpha: samples === 5 });
    return await (samples === 4 ? labAndAlphaToSrgb(data, size) : labToSrgb(data, size));
  } catch (error) {
    throw corrupt('its colours cannot be converted to sRGB', error);
  }
}

function unpremultiply(data: Buffer, samples: number): void {
  for (let start = 0; start < data.length; start += samples) {
    const alpha = data[start + samples - 1]!;
    if (alpha === 0 || alpha === 255) continue;
    for (let at = start; at < start + samples - 1; at++) data[at] = Math.min(255, (data[at]! * 255) / alpha + 0.5);
  }
}

/** libvips drops the alpha of 8-bit Lab, so the colours go through it alone. */
async function labAndAlphaToSrgb(data: Buffer, size: Size): Promise<Raster> {
  const lab = Buffer.allocUnsafe((data.length / 4) * 3);
  const withAlpha = (at: number) => at + Math.floor(at / 3);
  for (let at = 0; at < lab.length; at++) lab[at] = data[withAlpha(at)]!;
  const rgb = (await labToSrgb(lab, size)).data;
  for (let at = 0; at < rgb.length; at++) data[withAlpha(at)] = rgb[at]!;
  return { data, ...size, channels: 4 };
}
