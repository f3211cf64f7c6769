import { sourceErrorFrom } from '../codec/sharp-errors.js';
import { areaOf, regionOnLevel } from '../image/index.js';
import { CasabaError, messageOf } from '../support/errors.js';
import type { Rendered } from './body.js';
import { decode, isRaster } from './decode.js';
import { decodeRequestOf, placeOnStoredLevel, type RenderJob, type RenderTools } from './job.js';
import { animation } from './routes/animation.js';
import { general } from './routes/general.js';
import { scaledTiles } from './routes/scaled-tiles.js';
import { tilePixels } from './routes/tile-pixels.js';

/** Makes a variant that cannot be had without decoding, by the cheapest route that is correct. */
export async function renderPixels(job: RenderJob, tools: RenderTools): Promise<Rendered> {
  const scaled = await scaledTiles(job);
  if (scaled) return scaled;
  const selection = await decode(job);
  const { pixels } = selection;
  try {
    job.signal?.throwIfAborted();
    if (job.plan.encode.animated && !isRaster(pixels)) return await animation(job, selection, pixels, tools);
    return (await tilePixels(job, selection)) ?? (await general(job, selection, tools));
  } catch (cause) {
    if (cause instanceof CasabaError) throw cause;
    if (/^timeout/m.test(messageOf(cause))) throw new CasabaError('TIMEOUT', 'Rendering took too long.', { cause });
    // sharp reads encoded pixels only as it draws, so this is where a damaged file shows.
    throw isRaster(pixels) || /No space left|save/i.test(messageOf(cause)) ? cause : sourceErrorFrom(cause);
  } finally {
    if (!isRaster(pixels)) pixels.release?.();
  }
}

export interface Cost {
  /** Peak memory. */
  readonly bytes: number;
  /** Pixels to decode and encode, weighted by how slow the encoder is. */
  readonly work: number;
  readonly outputPixels: number;
}

/** Per output pixel, beside a baseline JPEG that streams: [bytes held, relative time]. */
const ENCODER_COSTS: Readonly<Record<string, readonly [number, number]>> = {
  jpg: [0, 1],
  tif: [0, 2],
  png: [0, 4],
  webp: [14, 8],
  gif: [16, 16],
  avif: [48, 40],
};

export function costOf(job: RenderJob, frames: number): Cost {
  const { page, plan } = job;
  const request = decodeRequestOf(job);
  const level = page.levels[placeOnStoredLevel(page, plan).level]!;
  const byRegion = page.tileSize || job.decoder.readsRegions;
  const decoded = areaOf(byRegion ? regionOnLevel(request.region, page.size, level) : level.size);
  const output = areaOf(plan.resultingSize);
  const [held, slowness] = ENCODER_COSTS[plan.encode.format.key] ?? [8, 4];
  const { progressive, optimizeHuffman } = plan.encode.settings ?? {};
  // Each of these keeps the whole picture in memory, where otherwise it would stream.
  const scaledApart = plan.scale?.linear || (page.alpha && plan.color === 'bitonal');
  const holders = [page.orientation > 2, plan.degrees !== 0, scaledApart, progressive || optimizeHuffman];
  const copies = holders.filter(Boolean).length;
  const staged = plan.redactions.length > 0 ? 16 : frames > 1 ? 8 : 0;
  const lines = 600 * 4 * Math.max(plan.size.width, request.region.width / 2 ** request.reductionFactor);
  const perFrame = output * (held + 6 * copies + staged) + (frames > 1 ? decoded * 4 : 0);
  return {
    bytes: job.decoder.memoryFor(request) + lines + frames * perFrame,
    work: frames * (decoded + output * slowness),
    outputPixels: frames * output,
  };
}
