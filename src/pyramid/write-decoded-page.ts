import sharp from 'sharp';
import type { EncodedPixels } from '../codec/abstract-decoder.js';
import type { Orientation, PageInfo } from '../image/index.js';
import { type PageReading, readWholePage } from './whole-page.js';

/** The tile size that viewers are offered, so that one request reads one tile. */
const TILE_SIZE = 256;
/** A page that takes longer than this to decode is left to the background build, which can be stopped. */
const TIMEOUT_SECONDS = 30;

/**
 * Writes a page as an uncompressed, tiled pyramid, with its own orientation, alpha and profile. A reader is waiting, so
 * this is done in one pass, in this process, and without waiting for the disk.
 */
export async function writeDecodedPage(reading: PageReading, info: PageInfo, scratch: string, path: string) {
  const deadline = performance.now() + 1000 * TIMEOUT_SECONDS;
  const secondsLeft = () => Math.ceil((deadline - performance.now()) / 1000);
  const pixels = await readWholePage({ ...reading, tentative: true }, info, scratch);
  try {
    await write(pixels, info, path, TIMEOUT_SECONDS);
  } catch (error) {
    if (!pixels.tentative || secondsLeft() <= 0) throw error;
    await write(await readWholePage(reading, info, scratch), info, path, Math.max(1, secondsLeft()));
  }
}

async function write(pixels: EncodedPixels, info: PageInfo, path: string, seconds: number) {
  const { input, options, channels, profile, release } = pixels;
  try {
    const image = sharp(input, { ...options, autoOrient: false, limitInputPixels: false })
      .timeout({ seconds })
      .toColourspace(channels < 3 ? 'b-w' : 'srgb');
    if (profile) image.keepIccProfile();
    // This option is internal to sharp. Its public `withMetadata` would also convert the pixels to sRGB.
    (image as unknown as OrientationOption).options.withMetadataOrientation = info.orientation;
    const tiles = { tile: true, tileWidth: TILE_SIZE, tileHeight: TILE_SIZE };
    await image.tiff({ compression: 'none', predictor: 'none', pyramid: true, ...tiles }).toFile(path);
  } finally {
    release?.();
  }
}

interface OrientationOption {
  readonly options: { withMetadataOrientation: Orientation };
}
