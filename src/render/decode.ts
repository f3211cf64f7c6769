import type { Decoded, DecodeRequest, EncodedPixels } from '../codec/abstract-decoder.js';
import {
  areaOf,
  fitsIn,
  isWhole,
  levelOf,
  placeOnLevel,
  type Region,
  relativeTo,
  type Size,
  scalesOf,
  wholeRegion,
} from '../image/index.js';
import { picksSamples } from '../operation/index.js';
import type { Raster } from '../pixels/raster.js';
import type { Awaitable } from '../support/async.js';
import { decodeRequestOf, type OpenJob, storedGeometry } from './job.js';

/** Decoded pixels, in stored orientation, and the part of them that the request shows. */
export interface Selection {
  readonly pixels: Raster | EncodedPixels;
  readonly size: Size;
  /** The part of `pixels` that the request shows. */
  readonly crop: Region;
  /** The size that the crop is brought to, by resampling or else by repeating its last row or column. */
  readonly target: Size;
  readonly resample: boolean;
  /** A full-size point `p` lies at `p * scale - offset` in `pixels`. */
  readonly scale: readonly [number, number];
  readonly offset: readonly [number, number];
}

export function isRaster(pixels: Raster | EncodedPixels): pixels is Raster {
  return 'data' in pixels;
}

/** Decodes a job's pixels at most once, for whichever routes ask, and frees what the decoder holds for them. */
export class Decoding {
  #selection: Selection | undefined;

  constructor(private readonly job: OpenJob) {}

  /** The pixels are still in the source's file, which sharp reads as it draws. */
  get leftToSharp(): boolean {
    return !!this.#selection && !isRaster(this.#selection.pixels);
  }

  select(): Awaitable<Selection> {
    return this.#selection ?? this.selectInstead(this.job);
  }

  /** Decodes the pixels of a job that a route has derived from this one. */
  async selectInstead(job: OpenJob): Promise<Selection> {
    this.release();
    const request = decodeRequestOf(job);
    const thumbnail = job.page.thumbnails?.length ? await decodeThumbnail(job, request) : undefined;
    const decoded = thumbnail ?? (await job.decoder.decode(request));
    this.#selection = selectionOf(decoded, job.page.size, request.region, storedGeometry(job.page, job.plan).target);
    job.signal?.throwIfAborted();
    return this.#selection;
  }

  release(): void {
    const pixels = this.#selection?.pixels;
    this.#selection = undefined;
    if (pixels && !isRaster(pixels)) pixels.release?.();
  }
}

/** Locates a region of a page of size `full` among decoded pixels. */
export function selectionOf({ pixels, level, area }: Decoded, full: Size, region: Region, target: Size): Selection {
  const { crop, resample } = placeOnLevel(region, full, level, target);
  const scale = scalesOf(level, full);
  return { pixels, size: area, crop: relativeTo(crop, area), target, resample, scale, offset: [area.x, area.y] };
}

/** An embedded preview, if there is one that is large enough, has the page's shape, and saves work. */
async function decodeThumbnail(job: OpenJob, request: DecodeRequest): Promise<Decoded | undefined> {
  const { page, plan } = job;
  const allowed = plan.encode.thumbnails && !request.animated && !page.alpha && plan.redactions.length === 0;
  const isWholePage = !picksSamples(plan) && plan.time === undefined && isWhole(request.region, page.size);
  if (!allowed || !isWholePage) return undefined;
  const smallestLevel = page.levels.findLast((level) => fitsIn(request.target, level.size)) ?? page.levels[0];
  const candidates = (page.thumbnails ?? [])
    .map((size, index) => ({ size, index }))
    .filter(({ size }) => fitsIn(request.target, size) && hasShapeOf(size, page.size))
    .filter(({ size }) => areaOf(size) < areaOf(smallestLevel.size))
    .sort((a, b) => areaOf(a.size) - areaOf(b.size));
  if (!candidates[0]) return undefined;
  // A damaged preview is no reason to refuse a sound image.
  const pixels = await job.decoder.decodeThumbnail(job.pageIndex, candidates[0].index).catch(() => undefined);
  if (!pixels || !fitsIn(request.target, pixels)) return undefined;
  const area = wholeRegion(pixels);
  return { pixels, level: levelOf(area, page.size), area };
}

function hasShapeOf(size: Size, full: Size): boolean {
  const slack = Math.max(full.width, full.height);
  return Math.abs(size.width * full.height - size.height * full.width) <= slack;
}
