import { type Orientation, toOrientation } from '../../image/index.js';
import { TAG, TYPE, UNIT } from '../tiff/tags.js';

/** The TIFF structure in an EXIF block, which may begin with JPEG's header or HEIF's offset. */
export function exifStructure(exif: Buffer): Buffer | undefined {
  const start = /II\*\0|MM\0\*/.exec(exif.toString('latin1', 0, 32))?.index;
  return start === undefined || exif.length < start + 8 ? undefined : exif.subarray(start);
}

/**
 * Reads the tags that hold one number, in the image's directory (0) or the thumbnail's (1). Opening any image needs
 * them, and loading the EXIF library for that would be slow.
 */
function readNumbers(tiff: Buffer | undefined, directory: 0 | 1): Map<number, number> {
  const numbers = new Map<number, number>();
  if (!tiff) return numbers;
  const little = tiff[0] === 0x49;
  const read = (at: number, bytes: number) =>
    at + bytes > tiff.length ? 0 : little ? tiff.readUIntLE(at, bytes) : tiff.readUIntBE(at, bytes);
  let start = read(4, 4);
  if (directory === 1) start = read(start + 2 + 12 * read(start, 2), 4);
  const end = start < 8 ? 0 : Math.min(start + 2 + 12 * read(start, 2), tiff.length);
  for (let at = start + 2; at + 12 <= end; at += 12) {
    const [tag, type, value] = [read(at, 2), read(at + 2, 2), read(at + 8, 4)];
    if (type === TYPE.short) numbers.set(tag, read(at + 8, 2));
    else if (type === TYPE.long || type === TYPE.signedLong) numbers.set(tag, value);
    else if (type === TYPE.rational) numbers.set(tag, read(value, 4) / read(value + 4, 4));
  }
  return numbers;
}

/** EXIF's orientation or, if it gives none, XMP's. */
export function readOrientation(exif: Buffer | undefined, xmp?: Buffer | string): Orientation {
  const tagged = exif && readNumbers(exifStructure(exif), 0).get(TAG.orientation);
  if (tagged !== undefined) return toOrientation(tagged);
  return toOrientation(Number(/tiff:Orientation\s*(?:=\s*["']|>)\s*(\d+)/.exec(xmp?.toString() ?? '')?.[1]));
}

/** Pixels per inch, across and down. */
export function readDensities(exif: Buffer): readonly [number, number] | undefined {
  const numbers = readNumbers(exifStructure(exif), 0);
  const unit = numbers.get(TAG.resolutionUnit) ?? UNIT.inch;
  const perInch = (tag: number) => (numbers.get(tag) ?? 0) * (unit === UNIT.centimetre ? 2.54 : 1);
  const [across, down] = [perInch(TAG.xResolution), perInch(TAG.yResolution)];
  return unit !== UNIT.none && across > 0 && Number.isFinite(across)
    ? [across, Number.isFinite(down) ? down : 0]
    : undefined;
}

/** The embedded JPEG preview, which EXIF locates with the tags of TIFF's old-style JPEG. */
export function readThumbnail(exif: Buffer): Buffer | undefined {
  const tiff = exifStructure(exif);
  const numbers = readNumbers(tiff, 1);
  const offset = numbers.get(TAG.oldJpegStream);
  const length = numbers.get(TAG.oldJpegLength);
  return tiff && offset && length && offset + length <= tiff.length
    ? tiff.subarray(offset, offset + length)
    : undefined;
}
