import { mkdtemp, open, rename, rm } from 'node:fs/promises';
import { dirname, join, resolve } from 'node:path';
import type { EncodedPixels } from '../codec/abstract-decoder.js';
import { sourceErrorFrom } from '../formats/sharp/errors.js';
import {
  areaOf,
  type Color,
  describeSize,
  isGray,
  type PageInfo,
  pageAt,
  turnAfterOrienting,
  WHITE,
} from '../image/index.js';
import { CasabaError, messageOf } from '../support/errors.js';
import { runSharp, SHARP_PROCESS_BYTES, type SharpCall } from './sharp-process.js';
import {
  admitAtOnce,
  memoryForRows,
  memoryToDecode,
  type PageReading,
  planBlocks,
  readWholePage,
} from './whole-page.js';

export interface PyramidOptions extends PageReading {
  /** The file to write. It appears, or is replaced, only once it is whole. */
  readonly path: string;
  readonly compression: 'jpeg' | 'webp' | 'deflate' | 'lzw' | 'zstd' | 'none';
  /** The quality of JPEG and WebP tiles. From 90 up, JPEG tiles are RGB instead of YCbCr 4:2:0, and far larger. */
  readonly quality: number;
  /** TIFF requires the side of a tile to be a multiple of 16. */
  readonly tileSize: number;
  /** The colour that JPEG tiles show through transparency. The default is white. */
  readonly background?: Color | undefined;
  /** Convert colours to sRGB instead of keeping their profile. */
  readonly srgb?: boolean | undefined;
  readonly xmp?: string | undefined;
  /** The resolution in pixels per inch. The default is the page's. */
  readonly density?: number | undefined;
  /** Receives the fraction that is done. A source that libvips reads by itself reports only its end. */
  readonly onProgress?: ((fraction: number) => void) | undefined;
}

/** sharp applies JPEG's limit on a side to a whole JPEG-compressed TIFF, and not only to its tiles. */
export const MAX_JPEG_PYRAMID_SIDE = 65_535;

/** About how many bytes `writePyramid` needs at its peak. */
export function memoryToWrite(reading: PageReading, info: PageInfo): number {
  const rowsInFlight = 2048;
  return planBlocks(reading, info).bytes + Math.max(info.size.width, info.size.height) * 4 * rowsInFlight;
}

/** About how many bytes it takes to turn decoded pixels into a pyramid. */
export const memoryToEncode = (info: PageInfo): number => SHARP_PROCESS_BYTES + memoryForRows(info);

/** Writes a page as an upright, tiled, pyramidal TIFF with the same profile, in bounded memory. */
export async function writePyramid(options: PyramidOptions): Promise<void> {
  const { signal, onProgress } = options;
  const info = pageAt(await options.decoder.info(), options.page);
  if (options.compression === 'jpeg' && Math.max(info.size.width, info.size.height) > MAX_JPEG_PYRAMID_SIDE) {
    const limit = `a pyramid of JPEG tiles can be ${MAX_JPEG_PYRAMID_SIDE} pixels a side`;
    throw new CasabaError('SOURCE_TOO_LARGE', `The source is ${describeSize(info.size)}, but ${limit}.`);
  }
  const scratch = await mkdtemp(join(dirname(resolve(options.path)), '.casaba-'));
  let pixels: Awaited<ReturnType<typeof readWholePage>> | undefined;
  try {
    pixels = await readWholePage(options, info, scratch, (fraction) => onProgress?.(fraction * 0.8));
    const output = join(scratch, 'pyramid.tif');
    const deep = !pixels.eightBit && keepsSixteenBits(info, pixels, options);
    const calls = [...colorCalls(pixels, deep, options), ...turnCalls(info), ...outputCalls(info, deep, options)];
    // To turn an image that it reads in sequence, sharp would hold all of it in memory; libvips uses the disk.
    const sequentialRead = info.orientation <= 2;
    const reading = { ...pixels.options, autoOrient: false, limitInputPixels: false, sequentialRead };
    const job = { input: pixels.input, options: reading, calls, output, isBackground: !!options.awaitTurn };
    const { admit = admitAtOnce } = options;
    const decoding = options.admit && !pixels.isDecoded ? await memoryToDecode(options, info) : 0;
    await admit(memoryToEncode(info) + decoding, (stop) => runSharp(job, scratch, stop), signal).catch(blameSource);
    const file = await open(output, 'r+');
    await file.sync().finally(() => file.close());
    signal?.throwIfAborted();
    await rename(output, options.path);
    onProgress?.(1);
  } finally {
    pixels?.release?.();
    await rm(scratch, { recursive: true, force: true });
  }
}

/** Reports a failure to read as the source's fault. libvips starts a message with the name of its loader or saver. */
function blameSource(error: unknown): never {
  const message = messageOf(error);
  const isReading = /2vips|load|read error|premature end/i.test(message) && !/no space|write|writing/i.test(message);
  throw isReading ? sourceErrorFrom(error) : error;
}

const isLossy = ({ compression }: PyramidOptions): boolean => compression === 'jpeg' || compression === 'webp';

/** Whether the pyramid can have 16 bits a sample. Pixels that must be converted to sRGB come out in 8. */
function keepsSixteenBits(info: PageInfo, pixels: EncodedPixels, options: PyramidOptions): boolean {
  const untouched = pixels.profile !== undefined || (!info.profile && ['rgb', 'gray'].includes(info.colorSpace));
  return info.bitsPerSample > 8 && untouched && !isLossy(options);
}

function colorCalls({ channels, profile }: EncodedPixels, deep: boolean, options: PyramidOptions): SharpCall[] {
  const { background = WHITE } = options;
  const { r, g, b } = background;
  const flatten = channels % 2 === 0 && options.compression === 'jpeg';
  // Grey cannot show a coloured background, and WebP has no grey.
  const gray = channels < 3 && (!flatten || isGray(background)) && options.compression !== 'webp';
  const calls: SharpCall[] = [['toColourspace', gray ? (deep ? 'grey16' : 'b-w') : deep ? 'rgb16' : 'srgb']];
  // sRGB is asked for by name, since sharp would otherwise leave 16-bit pixels in the wider space that it works in.
  if (profile && options.srgb && !gray) calls.push(['withIccProfile', 'srgb']);
  else if (profile && gray === channels < 3) calls.push(['keepIccProfile']);
  if (flatten && channels === 2 && !gray) calls.push(['pipelineColourspace', 'srgb']);
  if (flatten) calls.push(['flatten', { background: { r, g, b } }]);
  return calls;
}

function turnCalls(info: PageInfo): SharpCall[] {
  const { mirror, degrees } = turnAfterOrienting(info.orientation, { mirror: false, degrees: 0 });
  return [
    ['flop', mirror],
    ['rotate', degrees],
  ];
}

function outputCalls(info: PageInfo, deep: boolean, options: PyramidOptions): SharpCall[] {
  const { compression, quality, tileSize, xmp } = options;
  const perMillimetre = (options.density ?? info.density ?? 72) / 25.4;
  const mostBytes = areaOf(info.size) * (isLossy(options) ? 3 : deep ? 16 : 8);
  const tiff = {
    compression,
    quality,
    predictor: isLossy(options) || compression === 'none' ? 'none' : 'horizontal',
    pyramid: true,
    tile: true,
    tileWidth: tileSize,
    tileHeight: tileSize,
    bigtiff: mostBytes >= 2 ** 32,
    xres: perMillimetre,
    yres: perMillimetre,
    resolutionUnit: 'inch',
  } as const;
  return [...(xmp ? [['withXmp', xmp] as const] : []), ['tiff', tiff]];
}
