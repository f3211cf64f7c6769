// What a render is expected to take. Admission sorts work into lanes by it, and keeps the sum within the memory budget.
import type { DecodeRequest } from '../codec/abstract-decoder.js';
import type { EncoderCost } from '../codec/encoder.js';
import { areaOf, regionOnLevel } from '../image/index.js';
import type { Awaitable } from '../support/async.js';
import { decodeRequestOf, type OpenJob } from './job.js';

export interface Cost {
  /** Peak memory. */
  readonly bytes: number;
  /** Pixels to decode and encode, weighted by how slow the encoder is. It is 0 for work that only copies bytes. */
  readonly work: number;
  readonly outputPixels: number;
}

const RGBA_BYTES = 4;
/** libvips streams a picture in strips, and a pipeline that scales holds about this many rows of them at once. */
const ROWS_IN_FLIGHT = 600;
/** A step that cannot stream holds the picture once as RGB and once more as its own input or coefficients. */
const WHOLE_PICTURE_BYTES = 6;
/** Redactions and tone are painted on a picture of up to twice the output's sides. */
const RETOUCHING_BYTES = 4 * RGBA_BYTES;
/** Each frame of an animation is held on its own, and again in the strip that is encoded. */
const FRAME_BYTES = 2 * RGBA_BYTES;
/** An encoder that does not state its cost is taken to hold its input and its output, and to be as slow as PNG. */
const UNKNOWN_ENCODER: EncoderCost = { bytesPerPixel: 2 * RGBA_BYTES, slowness: 4 };

/** Whether the cost that was admitted for one route is enough for the next. */
export function covers(admitted: Cost, next: Cost): boolean {
  return next.bytes <= admitted.bytes && next.work <= admitted.work;
}

/** The cost of moving bytes without decoding them. */
export function copyingCost(bytes: number): Cost {
  return { bytes, work: 0, outputPixels: 0 };
}

export function encoderCostOf({ encoder, plan }: OpenJob): EncoderCost {
  return encoder.cost?.(plan.encode.settings ?? {}) ?? UNKNOWN_ENCODER;
}

/** The cost of decoding the job's pixels, drawing them and encoding the result. */
export function drawingCost(job: OpenJob): Awaitable<Cost> {
  const request = decodeRequestOf(job);
  const estimate = job.decoder.estimateMemory(request);
  if (typeof estimate === 'number') return costWithDecoder(job, request, estimate);
  // A plugin's promise may come from a library, which `andThen` would take for the number.
  return Promise.resolve(estimate).then((bytes) => costWithDecoder(job, request, bytes));
}

function costWithDecoder(job: OpenJob, request: DecodeRequest, decoderBytes: number): Cost {
  const { page, plan, decoder, frames } = job;
  const level = page.levels[job.onLevel.level]!;
  const byRegion = page.tileSize || decoder.readsRegions;
  const decoded = areaOf(byRegion ? regionOnLevel(request.region, page.size, level) : level.size);
  const output = areaOf(plan.resultingSize);
  const { bytesPerPixel, slowness } = encoderCostOf(job);

  const scaledApart = plan.scale?.linear || (page.alpha && plan.color === 'bitonal');
  const wholePictures = [page.orientation > 2, plan.degrees !== 0, scaledApart].filter(Boolean).length;
  const staged = plan.redactions.length > 0 || plan.tone ? RETOUCHING_BYTES : frames > 1 ? FRAME_BYTES : 0;
  const oversampled = plan.redactions.length > 0 && page.levels.length > 1;
  const copied = frames > 1 ? decoded : oversampled ? areaOf(job.onLevel.crop) : 0;
  const perFrame = output * (bytesPerPixel + WHOLE_PICTURE_BYTES * wholePictures + staged) + copied * RGBA_BYTES;
  const widest = Math.max(plan.size.width, request.region.width / 2 ** request.reductionFactor);
  return {
    bytes: decoderBytes + ROWS_IN_FLIGHT * RGBA_BYTES * widest + frames * perFrame,
    work: frames * (decoded + output * slowness),
    outputPixels: frames * output,
  };
}
