import { readFile } from 'node:fs/promises';
import sharp, { type SharpOptions } from 'sharp';
import type { Size } from '../../image/index.js';
import { messageOf } from '../../support/errors.js';
import { truncated } from '../file-window.js';
import { SHARP_OPTIONS } from '../sharp-decoder.js';

/** The strictest setting that a file decodes under. */
export type Tolerance = NonNullable<SharpOptions['failOn']>;

export interface JpegFacts {
  readonly size: Size;
  readonly bytes: number;
  readonly cmyk: boolean;
  /** Huffman-coded and not progressive. Only then does a decoder notice when data stops early. */
  readonly baseline: boolean;
}

const EOI = Buffer.from([0xff, 0xd9]);
const MAX_MENDED_BYTES = 128 * 1024 * 1024;

/**
 * The path that makes libvips decode at 1/2, 1/4 or 1/8 size, with sides rounded down. sharp has no option for it,
 * and does it by itself only for whole images. Undefined where libvips would misread the name.
 */
export function shrunkInput(input: string | Buffer, shrink: number): string | undefined {
  return typeof input === 'string' && !/"|[,=[\]]\s*'/.test(input) ? `${input}[shrink=${shrink}]` : undefined;
}

/**
 * Decodes the whole file to tell a small fault, which browsers overlook, from lost image data. sharp's `failOn` cannot:
 * libjpeg only warns of data that stops at an end marker, filling the rest with grey, and fails if just the marker is missing.
 */
export async function findTolerance(input: string | Buffer, file: JpegFacts): Promise<Tolerance> {
  if (await isClean(input, file)) return 'warning';
  let row: Buffer;
  try {
    row = await lastRow(input, file.size, 'error', file.cmyk);
  } catch (error) {
    if (!file.baseline || file.bytes > MAX_MENDED_BYTES || !/premature end/i.test(messageOf(error))) throw error;
    const bytes = typeof input === 'string' ? await readFile(input) : input;
    if (await isClean(Buffer.concat([bytes, EOI]), file)) return 'none';
    throw error;
  }
  if (row.every((value) => value === 127 || value === 128)) throw truncated('JPEG');
  return 'error';
}

function isClean(input: string | Buffer, { size, cmyk }: JpegFacts): Promise<boolean> {
  const eighth = { width: size.width >> 3, height: size.height >> 3 };
  const shrunk = eighth.width > 0 && eighth.height > 0 ? shrunkInput(input, 8) : undefined;
  return lastRow(shrunk ?? input, shrunk ? eighth : size, 'warning', cmyk).then(
    () => true,
    () => false,
  );
}

/** As stored. A JPEG is read in order, so this decodes every row while holding few. */
function lastRow(input: string | Buffer, { width, height }: Size, failOn: Tolerance, cmyk: boolean): Promise<Buffer> {
  const image = sharp(input, { ...SHARP_OPTIONS, failOn, ignoreIcc: true });
  if (cmyk) image.pipelineColourspace('cmyk').toColourspace('cmyk');
  return image
    .extract({ left: 0, top: height - 1, width, height: 1 })
    .raw()
    .toBuffer();
}
