import { writeFile } from 'node:fs/promises';
import sharp, { type OverlayOptions, type Sharp } from 'sharp';
import { areaOf, type Size } from '../image/index.js';
import { removeQuietly, temporaryPath } from '../support/temporary-files.js';

/** A stamp is an overlay's pixels, in 8-bit RGB with alpha. They are sRGB until `convertStamp` has changed them. */
export interface OverlayStamp extends Size {
  readonly data: Buffer;
  /** `data` is a PNG, not raw pixels. */
  readonly packed?: boolean;
}

/** A stamp with more pixels than this is kept as a PNG, because it is mostly empty and compresses well. */
const MAX_RAW_PIXELS = 4_000_000;

export function toLayer({ data, width, height, packed }: OverlayStamp): OverlayOptions {
  return { input: data, limitInputPixels: false, ...(packed ? {} : { raw: { width, height, channels: 4 } }) };
}

export function resizeStamp(stamp: OverlayStamp, { width, height }: Size): Promise<OverlayStamp> {
  return toStamp(open(stamp).resize(width, height, { fit: 'fill' }), { width, height });
}

/** Gives a stamp the values that show its colours under an RGB profile. sharp reads a profile only from a file. */
export async function convertStamp(
  stamp: OverlayStamp,
  profile: Buffer,
  temporaryFolder: string,
): Promise<OverlayStamp> {
  const path = await temporaryPath(temporaryFolder, 'profile');
  try {
    await writeFile(path, profile, { mode: 0o600 });
    return await toStamp(open(stamp).withIccProfile(path, { attach: false }), stamp);
  } finally {
    await removeQuietly(path);
  }
}

function open(stamp: OverlayStamp): Sharp {
  return sharp(stamp.data, { raw: toLayer(stamp).raw, limitInputPixels: false });
}

async function toStamp(image: Sharp, { width, height }: Size): Promise<OverlayStamp> {
  const packed = areaOf({ width, height }) > MAX_RAW_PIXELS;
  const data = await (packed ? image.png({ compressionLevel: 1 }) : image.raw()).toBuffer();
  return { data, width, height, packed };
}
