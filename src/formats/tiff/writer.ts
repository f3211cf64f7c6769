import sharp, { type Sharp, type SharpOptions } from 'sharp';
import type { Size } from '../../image/index.js';
import { TAG, TYPE, TYPE_SIZES } from './tags.js';

/** A tag with its values, which are already in the file's byte order. */
export interface StoredField {
  readonly tag: number;
  readonly type: number;
  readonly bytes: Buffer;
}

export const HEADER_BYTES = 8;

/** Directories and values have to start at even offsets. */
export const evenOffset = (offset: number): number => offset + (offset % 2);

/** Writes an integer. Node writes at most six bytes, so the top two of a little-endian BigTIFF's eight stay zero. */
function put(into: Buffer, value: number, at: number, size: number, littleEndian: boolean): void {
  if (littleEndian) into.writeUIntLE(value, at, Math.min(size, 6));
  else into.writeUIntBE(value, at, size);
}

export function integers(tag: number, type: number, values: ArrayLike<number>, littleEndian = true): StoredField {
  const size = TYPE_SIZES[type]!;
  const bytes = Buffer.alloc(size * values.length);
  for (let index = 0; index < values.length; index++) put(bytes, values[index]!, size * index, size, littleEndian);
  return { tag, type, bytes };
}

export const shorts = (tag: number, ...values: number[]) => integers(tag, TYPE.short, values);
export const longs = (tag: number, values: readonly number[]) => integers(tag, TYPE.long, values);
export const blob = (tag: number, bytes: Buffer): StoredField => ({ tag, type: TYPE.undefined, bytes });

/**
 * A directory that will lie at `position`, followed by its longer values. `word` is the number of bytes in an offset,
 * which is 8 in a BigTIFF, and `next` is the offset of the following directory.
 */
export function writeDirectory(
  fields: readonly StoredField[],
  position: number,
  { word = 4, littleEndian = true, next = 0 },
): Buffer {
  const countBytes = word === 8 ? 8 : 2;
  // An entry has a tag and a type of two bytes each, a count, and its values or their offset.
  const table = Buffer.alloc(countBytes + (4 + 2 * word) * fields.length + word);
  const parts: Buffer[] = [table];
  let at = 0;
  let end = position + table.length;
  const add = (value: number, size: number) => {
    put(table, value, at, size, littleEndian);
    at += size;
  };
  add(fields.length, countBytes);
  for (const { tag, type, bytes } of fields.toSorted((a, b) => a.tag - b.tag)) {
    add(tag, 2);
    add(type, 2);
    add(bytes.length / TYPE_SIZES[type]!, word);
    if (bytes.length <= word) {
      bytes.copy(table, at);
      at += word;
    } else {
      add(end, word);
      parts.push(bytes, Buffer.alloc(bytes.length % 2));
      end += evenOffset(bytes.length);
    }
  }
  add(next, word);
  return Buffer.concat(parts);
}

/** A classic TIFF of one directory, with `data` straight after the header. */
export function writeTiff(fields: readonly StoredField[], data: readonly Buffer[] = [], littleEndian = true): Buffer {
  const end = data.reduce((sum, part) => sum + part.length, HEADER_BYTES);
  const header = Buffer.from(littleEndian ? 'II*\0\0\0\0\0' : 'MM\0*\0\0\0\0', 'latin1');
  put(header, evenOffset(end), 4, 4, littleEndian);
  const directory = writeDirectory(fields, evenOffset(end), { littleEndian });
  return Buffer.concat([header, ...data, Buffer.alloc(end % 2), directory]);
}

export interface StripedImage extends Size {
  readonly samples: number;
  readonly bits: number;
  readonly photometric: number;
  readonly compression: number;
  readonly rowsPerStrip: number;
  readonly strips: readonly Buffer[];
  readonly fields: readonly StoredField[];
}

/** A sharp pipeline over strips, by way of a minimal TIFF in memory. */
export function stripsToSharp(image: StripedImage, options?: SharpOptions): Sharp {
  const lengths = image.strips.map((strip) => strip.length);
  const offsets = [HEADER_BYTES];
  for (const length of lengths.slice(0, -1)) offsets.push(offsets.at(-1)! + length);
  const fields = [
    longs(TAG.width, [image.width]),
    longs(TAG.height, [image.height]),
    shorts(TAG.bitsPerSample, ...Array<number>(image.samples).fill(image.bits)),
    shorts(TAG.compression, image.compression),
    shorts(TAG.photometric, image.photometric),
    shorts(TAG.samplesPerPixel, image.samples),
    longs(TAG.rowsPerStrip, [image.rowsPerStrip]),
    longs(TAG.stripOffsets, offsets),
    longs(TAG.stripByteCounts, lengths),
    ...image.fields,
  ];
  return sharp(writeTiff(fields, image.strips), { limitInputPixels: false, unlimited: true, ...options });
}
