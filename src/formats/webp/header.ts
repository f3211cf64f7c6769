import { corrupt, FileWindow, metadataBudget } from '../../codec/file-window.js';
import type { Size } from '../../image/index.js';
import type { ByteReader } from '../../source/byte-reader.js';
import { chunks, FEATURE } from './chunks.js';

/** The first bytes of an image chunk, which hold its size. */
const IMAGE_HEADER_BYTES = 10;
const LOSSY_START_CODE = 0x9d012a;
const LOSSLESS_SIGNATURE = 0x2f;
/** Each side of a WebP is stored in 14 bits. */
const SIDE_MASK = 0x3fff;

export interface WebpHeader {
  /** The picture of a file that is not an animation. */
  readonly still: StillImage | undefined;
  readonly icc: Buffer | undefined;
  readonly exif: Buffer | undefined;
  readonly xmp: Buffer | undefined;
}

export interface StillImage {
  readonly size: Size;
  readonly lossless: boolean;
  readonly alpha: boolean;
}

/** Reads the chunks that describe the file and skips its pixels, whereas libvips would need the whole file. */
export async function readWebpHeader(reader: ByteReader): Promise<WebpHeader> {
  const file = new FileWindow(reader, 'WebP');
  const spend = metadataBudget('WebP');
  const found = new Map<string, Buffer>();
  for await (const { type, offset, length } of chunks(file)) {
    const wanted = ['ICCP', 'EXIF', 'XMP '].includes(type) ? length : Math.min(length, IMAGE_HEADER_BYTES);
    spend(wanted);
    if (!found.has(type)) found.set(type, await file.exactly(offset + 8, wanted));
  }
  const features = found.get('VP8X')?.[0];
  // libwebp overlooks a chunk that the file's list of features does not announce.
  const announced = (type: string, feature: number) => ((features ?? 0) & feature ? found.get(type) : undefined);
  return {
    still: (features ?? 0) & FEATURE.animation ? undefined : readStill(found, features),
    icc: announced('ICCP', FEATURE.profile),
    exif: announced('EXIF', FEATURE.exif),
    xmp: announced('XMP ', FEATURE.xmp),
  };
}

function readStill(found: ReadonlyMap<string, Buffer>, features: number | undefined): StillImage {
  const [lossy, lossless] = [found.get('VP8 '), found.get('VP8L')];
  const announcesAlpha = features === undefined ? undefined : (features & FEATURE.alpha) !== 0;
  if (lossy?.length === IMAGE_HEADER_BYTES && lossy.readUIntBE(3, 3) === LOSSY_START_CODE) {
    const size = { width: lossy.readUInt16LE(6) & SIDE_MASK, height: lossy.readUInt16LE(8) & SIDE_MASK };
    return { size, lossless: false, alpha: announcesAlpha ?? false };
  }
  if (!lossless || lossless.length < 5 || lossless[0] !== LOSSLESS_SIGNATURE)
    throw corrupt('WebP', 'has a damaged header');
  // After its signature, a lossless header packs the width less one, the height less one, and one bit for alpha.
  const bits = lossless.readUInt32LE(1);
  const size = { width: (bits & SIDE_MASK) + 1, height: ((bits >> 14) & SIDE_MASK) + 1 };
  return { size, lossless: true, alpha: announcesAlpha ?? ((bits >> 28) & 1) === 1 };
}
