import type { PageInfo, Size } from '../../../image/index.js';
import type { Raster } from '../../../pixels/raster.js';
import { unpremultiply } from '../../../pixels/unpremultiply.js';
import { cmykToSrgb, labToSrgb } from '../../sharp/raster.js';
import { corrupt } from '../errors.js';
import { type YCbCr, yCbCrToRgb } from './ycbcr.js';

/** What an image's 8-bit samples mean. */
export interface ColorModel {
  readonly space: PageInfo['colorSpace'];
  /** The profile of the samples, which is for grey, RGB or CMYK. */
  readonly profile?: Buffer | undefined;
  readonly premultiplied?: boolean | undefined;
  readonly yCbCr?: YCbCr | undefined;
}

/** Whether the 8-bit samples need converting before they are the pixels of a Raster. */
export function changesSamples({ space, premultiplied, yCbCr }: ColorModel): boolean {
  return yCbCr !== undefined || premultiplied === true || needsColorEngine(space);
}

/** Whether the colours have to be converted to sRGB by the colour management of libvips. */
export function needsColorEngine(space: ColorModel['space']): boolean {
  return space === 'cmyk' || space === 'lab';
}

/** How many pixels to convert at a time: a few milliseconds of work, or more to repay the cost of calling libvips. */
export function slicePixels(space: ColorModel['space']): number {
  return (needsColorEngine(space) ? 2048 : 256) * 1024;
}

/** Turns interleaved 8-bit samples into the grey or RGB pixels of a Raster. It may change `data`. */
export async function convertColors(data: Buffer, { width, height }: Size, model: ColorModel): Promise<Buffer> {
  const { space, profile, premultiplied, yCbCr } = model;
  const size = { width, height };
  const samples = data.length / (width * height);
  if (yCbCr) yCbCrToRgb(data, samples, yCbCr);
  if (premultiplied && space !== 'lab') await unpremultiply({ data, width, height, channels: samples });
  if (!needsColorEngine(space)) return data;
  try {
    if (space === 'cmyk') return (await cmykToSrgb(data, size, { profile, alpha: samples === 5 })).data;
    return (await (samples === 4 ? labAndAlphaToSrgb(data, size) : labToSrgb(data, size))).data;
  } catch (error) {
    throw corrupt('its colours cannot be converted to sRGB', error);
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
