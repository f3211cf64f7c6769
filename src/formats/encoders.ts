import type { Encoder } from '../codec/encoder.js';
import { areaOf, FORMATS } from '../image/index.js';
import { jpegEncoder, jpegPlaneWriter } from './jpeg/encoder.js';
import { pngEncoder } from './png/encoder.js';
import { webpEncoder, webpPlaneWriter } from './webp/encoder.js';

/** A classic TIFF ends at 4 GB. A pixel is at most 4 bytes, and LZW can make noise half as large again. */
const CLASSIC_TIFF_PIXELS = 2 ** 32 / 6;

const gifEncoder: Encoder = {
  name: 'GIFEncoder',
  format: FORMATS.gif,
  cost: () => ({ bytesPerPixel: 16, slowness: 16 }),
  animates: true,
  settings: (config) => ({ effort: config.get('encoder.GIFEncoder.effort') }),
  // The source's palette would lack the colours of overlays and grey, and dropping frames would renumber the pages.
  pipe: (image, { effort }) => image.gif({ effort: Number(effort), reuse: false, keepDuplicateFrames: true }),
};

const tiffEncoder: Encoder = {
  name: 'TIFFEncoder',
  format: FORMATS.tif,
  cost: () => ({ bytesPerPixel: 0, slowness: 2 }),
  carriesProfile: true,
  settings: (config) => ({ compression: config.get('encoder.TIFFEncoder.compression').toLowerCase() }),
  pipe: (image, { compression }, size) =>
    image.tiff({
      compression: compression as 'none' | 'lzw' | 'deflate' | 'packbits',
      predictor: compression === 'lzw' || compression === 'deflate' ? 'horizontal' : 'none',
      bigtiff: areaOf(size) > CLASSIC_TIFF_PIXELS,
    }),
};

const avifEncoder: Encoder = {
  name: 'AVIFEncoder',
  format: FORMATS.avif,
  cost: () => ({ bytesPerPixel: 48, slowness: 40 }),
  carriesProfile: true,
  rgbOnly: true,
  settings: (config) => ({
    quality: config.get('encoder.AVIFEncoder.quality'),
    effort: config.get('encoder.AVIFEncoder.effort'),
  }),
  pipe: (image, { quality, effort }) => image.avif({ quality: Number(quality), effort: Number(effort) }),
};

export const BUILT_IN_ENCODERS: readonly Encoder[] = [
  jpegEncoder,
  pngEncoder,
  gifEncoder,
  tiffEncoder,
  webpEncoder,
  avifEncoder,
];

/** Maps each encoder that can write straight from planes to a function that gives its writer for some settings. */
export const PLANE_WRITERS = new Map([
  [jpegEncoder, jpegPlaneWriter],
  [webpEncoder, webpPlaneWriter],
]);
