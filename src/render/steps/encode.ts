import type { Sharp } from 'sharp';
import { xmpPacket } from '../../codec/metadata/index.js';
import { areaOf } from '../../image/index.js';
import { CasabaError } from '../../support/errors.js';
import { type Body, spool } from '../body.js';
import { type Canvas, openCanvas, toRaster } from '../canvas.js';
import type { RenderJob, RenderTools } from '../job.js';
import type { Drawing } from './step.js';

/** Larger outputs are written to a temporary file, so that a slow client holds no memory. */
const MAX_PIXELS_IN_MEMORY = 4_200_000;

export function fitsInMemory(job: RenderJob): boolean {
  return areaOf(job.plan.resultingSize) <= MAX_PIXELS_IN_MEMORY;
}

/** Whether the encoder takes pixels from sharp, rather than ending sharp's pipeline. */
export function encodesRaster(job: RenderJob): boolean {
  const { encode, pipe } = job.encoder;
  return !pipe || (!!encode && fitsInMemory(job) && !job.xmp && !job.density);
}

export async function encode(canvas: Canvas, { job, opening, tools }: Drawing): Promise<Body> {
  if (opening.embedProfile) return write(endPipeline(canvas, job), fitsInMemory(job), tools);
  const raster = await toRaster(canvas);
  const body = await job.encoder.encode?.(raster, job.plan.encode.settings ?? {});
  if (body) return body;
  const declined = openCanvas(raster, raster, { ...opening, embedProfile: true });
  return write(endPipeline(declined, job), fitsInMemory(job), tools);
}

export function endPipeline({ image, gray, size }: Canvas, { encoder, plan, xmp, density }: RenderJob): Sharp {
  if (!encoder.pipe) throw new CasabaError('BAD_PLUGIN', `The encoder ${encoder.name} gave no image.`);
  image.toColourspace(gray ? 'b-w' : 'srgb');
  if (xmp) image.withXmp(xmpPacket(xmp));
  // The resolution is written as EXIF, and an empty withExif keeps the source's out of that.
  if (density) image.withExif({}).withDensity(density);
  return encoder.pipe(image, plan.encode.settings ?? {}, size);
}

export function write(image: Sharp, inMemory: boolean, { tempDir }: RenderTools): Promise<Body> {
  return inMemory ? image.toBuffer() : spool(tempDir, (path) => image.toFile(path));
}
