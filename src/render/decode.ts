import type { Decoded, DecodeRequest, EncodedPixels } from '../codec/abstract-decoder.js';
import type { Raster } from '../codec/raster.js';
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
import { decodeRequestOf, type RenderJob } from './job.js';

/** Decoded pixels, in stored orientation, and the part of them that the request shows. */
export interface Selection {
  readonly pixels: Raster | EncodedPixels;
  readonly size: Size;
  /** Within `pixels`. */
  readonly crop: Region;
  /** What the crop becomes: by resampling, or else by repeating its last row or column. */
  readonly target: Size;
  readonly resample: boolean;
  /** A full-size point `p` lies at `p * scale - offset` in `pixels`. */
  readonly scale: readonly [number, number];
  readonly offset: readonly [number, number];
}

export function isRaster(pixels: Raster | EncodedPixels): pixels is Raster {
  return 'data' in pixels;
}

export async function decode(job: RenderJob): Promise<Selection> {
  const request = decodeRequestOf(job);
  const thumbnail = job.page.thumbnails?.length ? await decodeThumbnail(job, request) : undefined;
  const { pixels, level, area } = thumbnail ?? (await job.decoder.decode(request));
  const { crop, resample } = placeOnLevel(request.region, job.page.size, level, request.target);
  return {
    pixels,
    size: area,
    crop: relativeTo(crop, area),
    target: request.target,
    resample,
    scale: scalesOf(level, job.page.size),
    offset: [area.x, area.y],
  };
}

/** An embedded preview, if there is one that is large enough, has the page's shape, and saves work. */
async function decodeThumbnail(job: RenderJob, request: DecodeRequest): Promise<Decoded | undefined> {
  const { page, plan } = job;
  const allowed = plan.encode.thumbnails && !request.animated && !page.alpha && plan.redactions.length === 0;
  if (!allowed || !isWhole(request.region, page.size)) return undefined;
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
