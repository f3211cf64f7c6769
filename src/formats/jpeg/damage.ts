import { readFile } from 'node:fs/promises';
import sharp, { type SharpOptions } from 'sharp';
import { FileWindow, truncated } from '../../codec/file-window.js';
import { joinedReader } from '../../codec/joined-reader.js';
import { COEFFICIENTS } from '../../config/keys/jpeg-tables.js';
import { areaOf } from '../../image/index.js';
import { turboDecoder } from '../../native/turbo-decoder.js';
import { shrunk } from '../../pixels/shrink.js';
import type { ByteReader } from '../../source/byte-reader.js';
import { hasCode, messageOf } from '../../support/errors.js';
import { SHARP_OPTIONS } from '../sharp/decoder.js';
import { walkSegments } from './file-walker.js';
import type { Frame } from './frame.js';
import { END_OF_IMAGE, MARKER } from './segments.js';

/** The strictest value of sharp's `failOn` under which a file decodes. */
export type Tolerance = NonNullable<SharpOptions['failOn']>;

/** A larger file that lacks its end marker is not copied into memory to be tried with one. */
const MAX_REPAIRED_BYTES = 128 * 1024 * 1024;
/** A file is checked for damage at the smallest size that libjpeg can decode, which is the least work. */
export const CHECKING_SHRINK = 8;

/**
 * Decodes the whole file to tell a small fault, which browsers overlook, from lost image data. sharp's `failOn` cannot:
 * libjpeg only warns of data that stops at an end marker, filling the rest with grey, and fails if just the marker is missing.
 */
export async function findTolerance(input: string | Buffer, frame: Frame, reader: ByteReader): Promise<Tolerance> {
  if (await isClean(input, frame)) return 'warning';
  let row: Buffer;
  try {
    row = await lastRow(input, frame, 'error');
  } catch (error) {
    // A decoder of arithmetic coding does not notice when its data stops early.
    const checkable = !frame.arithmetic && reader.size <= MAX_REPAIRED_BYTES && /premature end/i.test(messageOf(error));
    if (!checkable || !(await hasEveryScan(frame, reader))) throw error;
    const bytes = typeof input === 'string' ? await readFile(input) : input;
    if (await isClean(Buffer.concat([bytes, END_OF_IMAGE]), frame)) return 'none';
    throw error;
  }
  if (row.every((value) => value === 127 || value === 128)) throw truncated('JPEG');
  return 'error';
}

/** Whether the whole file decodes without a warning. */
export async function isClean(input: string | Buffer, frame: Frame): Promise<boolean> {
  const { size, components: channels, bits } = frame;
  const decode = turboDecoder();
  if (decode && typeof input !== 'string') {
    const small = shrunk(size, CHECKING_SHRINK);
    const data = Buffer.allocUnsafe(areaOf(small) * channels);
    return !(await decode(input, { data, size: small, channels, bits, shrink: CHECKING_SHRINK, inPool: true }));
  }
  // Unlike TurboJPEG, libvips rounds the sides of a shrunk picture down.
  const small = { width: Math.floor(size.width / CHECKING_SHRINK), height: Math.floor(size.height / CHECKING_SHRINK) };
  const path = typeof input === 'string' && areaOf(small) > 0 && shrunkPath(input, CHECKING_SHRINK);
  return (path ? lastRow(path, { ...frame, size: small }, 'warning') : lastRow(input, frame, 'warning')).then(
    () => true,
    () => false,
  );
}

/** The last row, unconverted. A JPEG is read in order, so this decodes every row while holding few. */
function lastRow(input: string | Buffer, { size, components }: Frame, failOn: Tolerance): Promise<Buffer> {
  const image = sharp(input, { ...SHARP_OPTIONS, failOn, ignoreIcc: true });
  if (components === 4) image.pipelineColourspace('cmyk').toColourspace('cmyk');
  return image
    .extract({ left: 0, top: size.height - 1, width: size.width, height: 1 })
    .raw()
    .toBuffer();
}

/** The offset of the end marker after the last scan, if any. Coded data never holds a scan marker or an end marker. */
export function endOf(jpeg: Buffer): number | undefined {
  const at = jpeg.indexOf(END_OF_IMAGE, jpeg.lastIndexOf(Buffer.of(0xff, MARKER.startOfScan)));
  return at < 0 ? undefined : at;
}

/**
 * The file without a harmless fault at its end: zeros before the end marker, or no marker. Undefined if it has neither.
 * If image data is lost as well, decoding the result still fails.
 */
export async function withRepairedEnd(jpeg: Buffer, frame: Frame): Promise<Buffer | undefined> {
  const end = endOf(jpeg);
  if (end === undefined) {
    const isWhole = !frame.arithmetic && (await hasEveryScan(frame, joinedReader([jpeg])));
    return isWhole ? Buffer.concat([jpeg, END_OF_IMAGE]) : undefined;
  }
  let last = end - 1;
  // A zero that follows 0xff belongs to the coded data.
  while (jpeg[last] === 0 && jpeg[last - 1] !== 0xff) last--;
  return last < end - 1 ? Buffer.concat([jpeg.subarray(0, last + 1), END_OF_IMAGE]) : undefined;
}

/** Whether the scans that a file starts would finish its picture. One cut between two scans decodes without a warning. */
async function hasEveryScan(frame: Frame, reader: ByteReader): Promise<boolean> {
  if (frame.heldPerPixel === 0) return true;
  const finished = new Set<number>();
  try {
    for await (const { marker, body } of walkSegments(new FileWindow(reader, 'JPEG'))) {
      if (marker !== MARKER.startOfScan) continue;
      // A scan's header lists its components, and ends with its coefficients and the bits of them that it leaves out.
      const [first = 0, last = 0, bits = 0] = frame.progressive ? body.subarray(-3) : [0, COEFFICIENTS - 1, 0];
      if ((bits & 15) !== 0) continue;
      for (let at = 1; at < body.length - 3; at += 2) {
        for (let index = first; index <= last; index++) finished.add(body[at]! * COEFFICIENTS + index);
      }
    }
  } catch (error) {
    if (!hasCode(error, 'SOURCE_CORRUPT')) throw error;
  }
  return finished.size === frame.components * COEFFICIENTS;
}

/**
 * The path that makes libvips shrink a JPEG while decoding it, with sides rounded down. sharp has no option for that.
 * Undefined where libvips would misread the path's quotation marks.
 */
export function shrunkPath(path: string, shrink: number): string | undefined {
  return /"|[,=[\]]\s*'/.test(path) ? undefined : `${path}[shrink=${shrink}]`;
}
