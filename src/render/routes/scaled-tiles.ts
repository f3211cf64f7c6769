import { jpegEncoder, turboOptionsOf } from '../../codec/encoders/jpeg.js';
import { scaleJpegTiles } from '../../codec/jpeg/scale-tiles.js';
import { CURVES } from '../../codec/planes/filters.js';
import { onlyCropsAndScales } from '../../operation/index.js';
import type { Rendered } from '../body.js';
import { keepsValues } from '../color-policy.js';
import { placeOnStoredLevel, type RenderJob } from '../job.js';

/** Reduces stored JPEG tiles to a JPEG without sharp, and without a round trip through RGB. */
export async function scaledTiles(job: RenderJob): Promise<Rendered | undefined> {
  const { page, plan, signal } = job;
  if (job.encoder !== jpegEncoder || job.xmp || job.density) return undefined;
  if (!page.tileSize || page.orientation !== 1 || !onlyCropsAndScales(plan) || plan.scale?.linear) return undefined;
  const options = turboOptionsOf(plan.encode.settings ?? {});
  const curve = CURVES[plan.scale?.filter ?? 'lanczos3'];
  const { level, crop, resample } = placeOnStoredLevel(page, plan);
  const tiles = options && curve && resample ? await job.decoder.jpegTiles(job.pageIndex, level) : undefined;
  if (!tiles || !options || !curve || !keepsValues(tiles.profile, job)) return undefined;
  const body = await scaleJpegTiles(tiles, { ...options, crop, target: plan.size, curve, signal });
  return body && { route: 'scaled-tiles', body };
}
