import type { PageInfo, Region, Size } from '../image/index.js';
import { copyRows } from './copy-rows.js';

/** 8-bit pixels, interleaved, with no padding between rows. */
export interface Raster extends Size {
  readonly data: Buffer;
  /** Grey, grey and alpha, RGB, or RGB and alpha. Alpha is not premultiplied. */
  readonly channels: 1 | 2 | 3 | 4;
  /** A valid ICC profile, RGB or grey to match the channels. A raster without a profile is sRGB. */
  readonly profile?: Buffer | undefined;
}

/** The channels of the raster that a page decodes to. CMYK and Lab become RGB. */
export function channelsFor(colorSpace: PageInfo['colorSpace'], alpha: boolean): Raster['channels'] {
  if (colorSpace === 'gray') return alpha ? 2 : 1;
  return alpha ? 4 : 3;
}

/**
 * Copies `area` of `from` into `to`, with its corner at `x`, `y`. Both have the same channels.
 * What reaches past the right or the bottom of either is left out.
 */
export function copyPixels(from: Raster, area: Region, to: Raster, x: number, y: number): void {
  const { channels } = from;
  const source = { offset: (area.y * from.width + area.x) * channels, stride: from.width * channels };
  const target = { offset: (y * to.width + x) * channels, stride: to.width * channels };
  const width = Math.min(area.width, from.width - area.x, to.width - x);
  const height = Math.min(area.height, from.height - area.y, to.height - y);
  copyRows(from.data, source, to.data, target, width * channels, height);
}

/** `area` of the raster. Where `size` is larger than it, the last column and row are repeated. */
export function cropRaster(raster: Raster, area: Region, size: Size = area): Raster {
  const { width, height } = size;
  const whole = area.width === raster.width && area.height === raster.height;
  if (whole && width === area.width && height === area.height) return raster;
  const { channels, profile } = raster;
  const stride = width * channels;
  const data = Buffer.allocUnsafe(stride * height);
  const result = { data, width, height, channels, profile };
  copyPixels(raster, area, result, 0, 0);
  for (let row = 0; row < area.height && width > area.width; row++) {
    for (let at = row * stride + area.width * channels; at < (row + 1) * stride; at++) data[at] = data[at - channels]!;
  }
  for (let row = area.height; row < height; row++) data.copy(data, row * stride, (row - 1) * stride, row * stride);
  return result;
}
