import {
  areaOf,
  intersect,
  type Level,
  type Region,
  regionOnLevel,
  type Size,
  scaleOutward,
  wholeRegion,
} from '../../image/index.js';
import type { DecodeRequest } from '../abstract-decoder.js';
import { bandBytes, rowCost } from './bands.js';
import { mostJpegShrink, scaledLayout } from './jpeg.js';
import { channelsOf, type Layout } from './layout.js';
import { isReadByRows } from './pieces.js';
import { sharpReads } from './streaming.js';

const MB = 1024 * 1024;
/** Pixels up to this size are simply decoded into memory. */
const SMALL = 16 * MB;
/** Up to this size, scaled JPEG decoding saves more than streaming would. */
const LARGE = 64 * MB;
/** Above this, streaming is worth even a download or decoding rows that are not wanted. */
const HUGE = 256 * MB;
/** About how much of spent bands can wait for the garbage collector. */
const UNCOLLECTED = 64 * MB;

/** How a region is read from a level. */
export interface Plan {
  /** How many times smaller the JPEG decoder makes the stored level. */
  readonly shrink: number;
  /** The part of that to read, and how many times smaller again to make it. */
  readonly stored: Region;
  readonly factor: number;
  /** What that gives. */
  readonly level: Level;
  readonly area: Region;
  /** Better left for sharp to stream from the file, if every tile is there. */
  readonly stream: boolean;
}

interface Source {
  readonly layout: Layout;
  readonly level: Level;
  readonly full: Size;
  /** The file would have to be downloaded for sharp to read it. */
  readonly remote: boolean;
  /** False if sharp would get it wrong, though it reads the variety. */
  readonly streamable: boolean;
}

export function planDecode(request: DecodeRequest, source: Source): Plan {
  const { layout, full } = source;
  const shrink = Math.min(mostShrink(request, source.level), mostJpegShrink(layout));
  const read =
    shrink > 1 ? { size: scaledLayout(layout, shrink).size, shrink: source.level.shrink * shrink } : source.level;
  const wanted = regionOnLevel(request.region, full, read);
  const bytes = areaOf(wanted) * channelsOf(layout);
  const factor = bytes > SMALL ? factorFor(request, read, bytes) : 1;
  const stream =
    sharpReads(layout) &&
    source.streamable &&
    (shrink > 1 ? bytes / factor ** 2 > LARGE : worthStreaming(source, wanted, bytes, factor));
  if (factor === 1) return { shrink, stored: wanted, factor, level: read, area: wanted, stream };
  const size = { width: Math.ceil(read.size.width / factor), height: Math.ceil(read.size.height / factor) };
  const level = { size, shrink: read.shrink * factor };
  const area = regionOnLevel(request.region, full, level);
  const stored = intersect(scaleOutward(area, factor, factor), wholeRegion(read.size))!;
  return { shrink, stored, factor, level, area, stream };
}

/** The power of two by which a level can still be shrunk. */
function mostShrink({ reductionFactor }: DecodeRequest, level: Level): number {
  return 2 ** Math.max(0, Math.floor(reductionFactor - Math.log2(level.shrink) + 1e-9));
}

function factorFor(request: DecodeRequest, level: Level, bytes: number): number {
  const most = mostShrink(request, level);
  // Averaging is softer than the renderer's filter, so that does the last halving when memory allows.
  return most > 1 && bytes / (most / 2) ** 2 <= 2 * SMALL ? most / 2 : most;
}

function worthStreaming({ layout, full, remote }: Source, area: Region, bytes: number, factor: number): boolean {
  const band = bandBytes(layout, area);
  if (bytes / factor ** 2 > HUGE || band > HUGE) return true;
  const hugeStrip = !layout.tiled && band > 4 * SMALL;
  if (bytes <= SMALL && !hugeStrip) return false;
  const share =
    Math.max(band, rowCost(layout, area) * area.height) /
    (rowCost(layout, wholeRegion(layout.size)) * layout.size.height);
  if (remote && (share * areaOf(layout.size)) / areaOf(full) < 0.5) return false;
  // sharp reads strips from the top of the image, whatever the region.
  return layout.tiled || hugeStrip || area.y <= 3 * area.height;
}

/** Peak bytes for a plan. */
export function memoryOf(plan: Plan, layout: Layout, hasProfile: boolean): number {
  if (plan.stream) {
    // libvips keeps a few rows of tiles, or some hundred lines, and libtiff one compressed strip.
    const { tiled, chunk, size } = layout;
    const strip = isReadByRows(layout) ? 0 : 1.25 * chunk.height;
    const rows = tiled ? 4 * chunk.height : 512 + strip;
    return rowCost(layout, wholeRegion(size)) * Math.min(rows, 1.25 * size.height);
  }
  const read = scaledLayout(layout, plan.shrink);
  // sharp can be given a profile only with a copy of the pixels.
  const pixels = areaOf(plan.area) * channelsOf(layout) * (hasProfile ? 2 : 1);
  const garbage = Math.min(UNCOLLECTED, rowCost(read, plan.stored) * plan.stored.height);
  // A band is held compressed, decompressed and as 8-bit samples.
  return pixels + garbage + 3 * bandBytes(read, plan.stored);
}
