// A region can be made smaller in two ways before the renderer sees it: its chunks can be decoded at a reduced scale, and
// the result can be averaged as it is read. One that would still be very large is left for sharp to stream instead.

import type { DecodeRequest } from '../../../codec/abstract-decoder.js';
import {
  areaOf,
  intersect,
  type Level,
  type Region,
  regionOnLevel,
  type Size,
  scaleOutward,
  wholeRegion,
} from '../../../image/index.js';
import { shrunk } from '../../../pixels/shrink.js';
import { type CodecName, codecOf } from '../codecs.js';
import { channelsOf, type TiffLayout } from '../layout.js';
import { bandBytes, decodedBytes } from './bands.js';
import { mostChunkShrink, scaledLayout } from './scaling.js';
import { sharpReads } from './streaming.js';

const MB = 1024 * 1024;
/** A region of up to this many bytes is decoded into memory. A larger region is averaged, if the request allows. */
const SMALL_BYTES = 16 * MB;
/** Up to this size, pixels are still decoded into memory where that is quicker than streaming them. */
const LARGE_BYTES = 64 * MB;
/** Above this size, streaming is worth even a download, or decoding rows that are not wanted. */
const HUGE_BYTES = 256 * MB;
/** A remote file is downloaded for streaming only if at least this share of it is needed. */
const WORTH_DOWNLOADING = 0.5;
/** sharp reads strips from the top of the image, so it may pass over at most this many rows for each that is wanted. */
const MOST_ROWS_PASSED = 3;
/** A margin that keeps rounding from making a whole power of two seem just less than one. */
const TOLERANCE = 1e-9;
/** The codecs that Casaba decodes quicker than libtiff does. */
const QUICK_CODECS = new Set<CodecName | undefined>(['lzw']);

/** How a region is read from a level. */
export interface ReadPlan {
  /** How many times smaller the level's chunks are decoded. */
  readonly shrink: number;
  /** The region to read, in pixels of the level after `shrink`. */
  readonly stored: Region;
  /** How many times smaller the decoded pixels are then made by averaging. */
  readonly factor: number;
  /** The resolution of the result, and the part of it that the pixels hold. */
  readonly level: Level;
  readonly area: Region;
  /** The level is left for sharp to stream from the file, and the fields above are not used. */
  readonly stream: boolean;
  /** Whether streaming relies on the request being retried if libtiff refuses data that Casaba can read. */
  readonly tentative: boolean;
}

export interface StoredLevel {
  readonly layout: TiffLayout;
  readonly level: Level;
  /** The size of the whole page. */
  readonly full: Size;
  /** The file would have to be downloaded for sharp to read it. */
  readonly remote: boolean;
  /** False if sharp would get this level wrong, though it reads this kind of TIFF. */
  readonly streamable: boolean;
}

export function planRead(request: DecodeRequest, source: StoredLevel): ReadPlan {
  const { layout, full } = source;
  const shrink = Math.min(mostShrink(request, source.level), mostChunkShrink(layout));
  const scaled =
    shrink > 1 ? { size: scaledLayout(layout, shrink).size, shrink: source.level.shrink * shrink } : source.level;
  const wanted = regionOnLevel(request.region, full, scaled);
  const bytes = areaOf(wanted) * channelsOf(layout);
  const factor = bytes > SMALL_BYTES ? averagingFactor(request, scaled, bytes) : 1;
  const mayStream = source.streamable && !request.samples && sharpReads(layout);
  const streams = (mayFail: boolean) =>
    mayStream && (shrink > 1 ? bytes / factor ** 2 > LARGE_BYTES : worthStreaming(source, wanted, factor, mayFail));
  const stream = streams(!!request.tentative);
  const tentative = stream && !streams(false);
  if (factor === 1) return { shrink, stored: wanted, factor, level: scaled, area: wanted, stream, tentative };

  const level = { size: shrunk(scaled.size, factor), shrink: scaled.shrink * factor };
  const area = regionOnLevel(request.region, full, level);
  const stored = intersect(scaleOutward(area, factor, factor), wholeRegion(scaled.size))!;
  return { shrink, stored, factor, level, area, stream, tentative };
}

/** The power of two by which a level can still be shrunk, and keep the detail that the request needs. */
function mostShrink({ reductionFactor }: DecodeRequest, level: Level): number {
  return 2 ** Math.max(0, Math.floor(reductionFactor - Math.log2(level.shrink) + TOLERANCE));
}

/** Averaging is softer than the renderer's filter, so the renderer does the last halving where memory allows. */
function averagingFactor(request: DecodeRequest, level: Level, bytes: number): number {
  const most = mostShrink(request, level);
  const half = most / 2;
  return half >= 1 && bytes / half ** 2 <= 2 * SMALL_BYTES ? half : most;
}

function worthStreaming(source: StoredLevel, area: Region, factor: number, mayFail: boolean): boolean {
  const { layout, full, remote } = source;
  const bytes = areaOf(area) * channelsOf(layout);
  const [result, band] = [bytes / factor ** 2, bandBytes(layout, area)];
  if (result > HUGE_BYTES || band > HUGE_BYTES) return true;
  // libvips gives up on a fax at its first bad line.
  if (codecOf(layout) === 'fax') return false;
  const hasHugeStrips = !layout.tiled && band > LARGE_BYTES;
  // A tentative request (`mayFail`) goes through sharp anyway, so streaming is quicker unless it needs a download.
  const isQuickerHere = QUICK_CODECS.has(codecOf(layout)) && (remote || !mayFail);
  const fitsInMemory = bytes <= SMALL_BYTES || (isQuickerHere && result <= LARGE_BYTES);
  if (fitsInMemory && !hasHugeStrips) return false;
  const shareOfLevel = decodedBytes(layout, area) / decodedBytes(layout, wholeRegion(layout.size));
  if (remote && (shareOfLevel * areaOf(layout.size)) / areaOf(full) < WORTH_DOWNLOADING) return false;
  return layout.tiled || hasHugeStrips || area.y <= MOST_ROWS_PASSED * area.height;
}
