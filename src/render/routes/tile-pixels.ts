import { cropRaster } from '../../codec/raster.js';
import { onlyCropsAndScales } from '../../operation/index.js';
import { giveBack } from '../../support/spare-buffers.js';
import type { Rendered } from '../body.js';
import { keepsValues } from '../color-policy.js';
import { isRaster, type Selection } from '../decode.js';
import type { RenderJob } from '../job.js';
import { fitsInMemory } from '../steps/encode.js';

/** Hands decoded pixels that need only cropping straight to the encoder, without sharp. */
export async function tilePixels(job: RenderJob, { pixels, crop, resample }: Selection): Promise<Rendered | undefined> {
  const { plan, encoder } = job;
  if (resample || !isRaster(pixels) || !onlyCropsAndScales(plan) || job.page.orientation !== 1) return undefined;
  const opaque = pixels.channels === 1 || pixels.channels === 3;
  if (!opaque || job.xmp || job.density || !fitsInMemory(job) || !keepsValues(pixels.profile, job)) return undefined;
  const body = await encoder.encode?.(cropRaster(pixels, crop, plan.size), plan.encode.settings ?? {});
  if (body && body.buffer !== pixels.data.buffer) giveBack([pixels.data]);
  return body && { route: 'tile-pixels', body };
}
