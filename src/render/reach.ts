import { growRegion, type Region, scaleOutward, scalesOf } from '../image/index.js';
import { RESAMPLING_REACH } from '../operation/index.js';
import type { Job } from './job.js';

/** The full-size pixels that have gone into an area of the job's stored level, on a page that is stored upright. */
export function reachOfStored({ page, derived, onLevel }: Job, area: Region): Region {
  const level = page.levels[onLevel.level]!;
  const [across, down] = scalesOf(level, page.size);
  const blended = derived || onLevel.level > 0;
  return scaleOutward(growRegion(area, blended ? RESAMPLING_REACH : 0), 1 / across, 1 / down);
}

/** The plan's region with a margin that is counted in the pixels of the output, or of the page if those are larger. */
export function reachOfRegion({ plan: { region, size } }: Job, margin: number): Region {
  const shrink = Math.max(1, region.width / size.width, region.height / size.height);
  return growRegion(region, Math.ceil(margin * shrink));
}

/** The reach of a route that decodes the plan's region and then filters it. */
export function reachOfDrawing(job: Job): Region {
  const { derived, plan } = job;
  const reduces = plan.size.width < plan.region.width || plan.size.height < plan.region.height;
  return reachOfRegion(job, derived || reduces ? RESAMPLING_REACH + 1 : 0);
}
