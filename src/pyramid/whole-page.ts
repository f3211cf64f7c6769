import { join } from 'node:path';
import type { AbstractDecoder, Decoded, DecodeRequest, EncodedPixels } from '../codec/abstract-decoder.js';
import { rasterOf } from '../codec/encoded-pixels.js';
import {
  areaOf,
  intersect,
  isWhole,
  type PageInfo,
  type Region,
  relativeTo,
  type Size,
  wholeRegion,
} from '../image/index.js';
import { copyPixels, type Raster } from '../pixels/raster.js';
import { ScratchTiff } from './scratch-tiff.js';

/** Runs `work` once the server can spare `bytes` of memory. It may abort the work, and run it again later. */
export type Admit = <T>(bytes: number, work: (signal?: AbortSignal) => Promise<T>, signal?: AbortSignal) => Promise<T>;

/** Resolves when background work may do its next piece. */
export type AwaitTurn = (signal?: AbortSignal) => Promise<void>;

export const admitAtOnce: Admit = (_bytes, work, signal) => work(signal);

export interface PageReading {
  readonly decoder: AbstractDecoder;
  /** The page's index, from 0. */
  readonly page: number;
  readonly signal?: AbortSignal | undefined;
  /** About how much memory one decode may take. */
  readonly blockBytes?: number | undefined;
  /** Keeps samples of over 8 bits as 16, if the decoder can give them. */
  readonly sixteenBits?: boolean | undefined;
  /** The value for `DecodeRequest.tentative`, which is passed on only if the page is decoded in one piece. */
  readonly tentative?: boolean | undefined;
  /** Given for background work, which calls it between pieces so that requests go first. */
  readonly awaitTurn?: AwaitTurn | undefined;
  /** Reserves memory for each step separately. Without it, the caller must reserve memory for the whole read. */
  readonly admit?: Admit | undefined;
}

const BLOCK_BYTES = 96 * 1024 * 1024;
/** Background work decodes this much at a time, which takes one thread about a fifth of a second for JPEG 2000. */
const PIECE: Size = { width: 1024, height: 1024 };
/** libvips holds a few rows of tiles for each level of a pyramid that it writes, at up to four bytes a pixel. */
const BYTES_A_COLUMN = 4 * 2048;

function requestFor({ page, tentative, signal }: PageReading, region: Region): DecodeRequest {
  return { page, region, target: region, reductionFactor: 0, tentative, signal };
}

/** The part of a page to decode at a time: all of it, else a band, else a part of a band, in whole tiles. */
export function planBlocks(reading: PageReading, info: PageInfo): { readonly block: Size; readonly bytes: number } {
  const sampleBytes = reading.sixteenBits ? 2 : 1;
  const memory = (size: Size) => sampleBytes * reading.decoder.memoryFor(requestFor(reading, wholeRegion(size)));
  const unit = info.tileSize ?? { width: info.size.width, height: 64 };
  const half = (length: number, step: number) => Math.min(length, Math.ceil(length / 2 / step) * step);
  let block = info.size;
  while (memory(block) > (reading.blockBytes ?? BLOCK_BYTES)) {
    const { width, height } = block;
    const next =
      height > unit.height ? { width, height: half(height, unit.height) } : { width: half(width, unit.width), height };
    // Splitting stops when it saves little memory, because the decoder would then repeat its work for each block.
    if (areaOf(next) === areaOf(block) || memory(next) > 0.9 * memory(block)) break;
    block = next;
  }
  return { block, bytes: memory(block) };
}

/** About how many bytes it takes to decode one block of a page. */
export async function memoryToDecode(reading: PageReading, info: PageInfo): Promise<number> {
  const { block } = planBlocks(reading, info);
  // The target is one row high, because the pixels go straight to a file and need no memory for an output picture.
  const request = { ...requestFor(reading, wholeRegion(block)), target: { width: block.width, height: 1 } };
  return reading.decoder.estimateMemory(request);
}

/** About how many bytes libvips holds while it writes a page as a pyramid. */
export const memoryForRows = ({ orientation, size }: PageInfo): number =>
  BYTES_A_COLUMN * (orientation > 4 ? Math.max(size.width, size.height) : size.width);

/** Gives a full-size page as something that sharp can stream: the source itself, or else a file in `scratch`. */
export async function readWholePage(
  reading: PageReading,
  info: PageInfo,
  scratch: string,
  onProgress?: (fraction: number) => void,
): Promise<EncodedPixels & { readonly eightBit?: boolean; readonly isDecoded?: boolean }> {
  const path = join(scratch, 'page.tif');
  const blocks = gridOf(info.size, planBlocks(reading, info).block);
  const each = blocks.length > 1 ? { ...reading, tentative: false } : reading;
  let file: ScratchTiff | undefined;
  let written: Region | undefined;
  /** Adds a block to the file, unless the decoder hands over the whole page for sharp to read. */
  const copyBlock = async (region: Region, signal?: AbortSignal): Promise<EncodedPixels | undefined> => {
    const step = { ...each, signal };
    const deep = reading.sixteenBits && (await reading.decoder.decodeSixteenBits(requestFor(step, region)));
    const { pixels, area } = deep ? { pixels: deep, area: region } : await decodeBlock(step, region);
    if ('input' in pixels && isWhole(area, info.size)) return pixels;
    const raster = 'input' in pixels ? await rasterOf(pixels) : pixels;
    file ??= await ScratchTiff.create(path, info.size, raster, deep ? 16 : 8);
    await file.write(raster, area.x, area.y);
    written = area;
    return undefined;
  };
  const { admit = admitAtOnce, signal } = reading;
  const bytes = reading.admit ? await memoryToDecode(reading, info) : 0;
  try {
    for (const [index, region] of blocks.entries()) {
      signal?.throwIfAborted();
      // A decoder may give more than it was asked for.
      if (written && contains(written, region)) continue;
      const whole = await admit(bytes, (stop) => copyBlock(region, stop), signal);
      if (whole) return whole;
      onProgress?.((index + 1) / blocks.length);
    }
    await file!.finish();
    return {
      input: path,
      options: { unlimited: true },
      channels: file!.channels,
      profile: file!.profile,
      isDecoded: true,
      eightBit: file!.bits === 8,
    };
  } finally {
    await file?.close();
  }
}

/** Decodes a block. Background work does so in small pieces if the decoder allows, so that it can pause for readers. */
async function decodeBlock(reading: PageReading, block: Region): Promise<Pick<Decoded, 'pixels' | 'area'>> {
  const { decoder, awaitTurn } = reading;
  if (!awaitTurn || !decoder.readsRegions) {
    await awaitTurn?.(reading.signal);
    return decoder.decode(requestFor(reading, block));
  }
  let whole: Raster | undefined;
  for (const place of gridOf(block, PIECE)) {
    await awaitTurn(reading.signal);
    const piece = { ...place, x: block.x + place.x, y: block.y + place.y };
    const { pixels, area } = await decoder.decode(requestFor(reading, piece));
    if (contains(area, block)) return { pixels, area };
    const raster = 'input' in pixels ? await rasterOf(pixels) : pixels;
    const { width, height } = block;
    whole ??= { ...raster, width, height, data: Buffer.allocUnsafe(areaOf(block) * raster.channels) };
    copyPixels(raster, relativeTo(piece, area), whole, place.x, place.y);
  }
  return { pixels: whole!, area: block };
}

/** Cuts a page into blocks, row by row. */
export function gridOf(size: Size, block: Size): Region[] {
  const regions: Region[] = [];
  for (let y = 0; y < size.height; y += block.height) {
    for (let x = 0; x < size.width; x += block.width) regions.push(intersect({ ...block, x, y }, wholeRegion(size))!);
  }
  return regions;
}

function contains(outer: Region, inner: Region): boolean {
  const shared = intersect(outer, inner);
  return shared !== undefined && areaOf(shared) === areaOf(inner);
}
