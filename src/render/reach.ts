import {
  growRegion,
  intersect,
  type Region,
  scaleOutward,
  scalesOf,
  toStoredRegion,
  wholeRegion,
} from '../image/index.js';
import { RESAMPLING_REACH } from '../operation/index.js';
import { coarsestShrink } from '../operation/server-mutations.js';
import { type Job, placeOnStoredLevel } from './job.js';
import { coversOf } from './redactions.js';

/** Under a scale constraint, this many output pixels are drawn around the region, so that no filter meets its edge. */
export const SURROUNDINGS = RESAMPLING_REACH + 1;

/** The full-size pixels that have gone into an area of the job's stored level, on a page that is stored upright. */
export function reachOfStored({ page, derived, onLevel }: Job, area: Region): Region {
  const level = page.levels[onLevel.level]!;
  const [across, down] = scalesOf(level, page.size);
  const blended = derived || onLevel.level > 0;
  return scaleOutward(growRegion(area, blended ? RESAMPLING_REACH : 0), 1 / across, 1 / down);
}

/** The full-size pixels that are decoded for a job: its region, and as far around it as a filter may look. */
function pixelsRead({ plan, derived, scaleConstraint }: Job): Region {
  const { region, fullSize } = plan;
  const shrink = coarsestShrink(plan);
  const margin = scaleConstraint ? 2 * (SURROUNDINGS + 1) : derived || shrink > 1 ? RESAMPLING_REACH + 1 : 0;
  return intersect(growRegion(region, Math.ceil(margin * shrink)), wholeRegion(fullSize))!;
}

/** Adds all of the page's redactions to the plan, if traces of any of them lie among the pixels that the job reads. */
export function withReachingRedactions(job: Job): Job {
  const { page, pageRedactions } = job;
  if (pageRedactions.length === 0) return job;
  const { fullSize, redactions } = job.plan;
  const read = toStoredRegion(pixelsRead(job), page.size, page.orientation);
  if (redactions.length === 0 && !coversOf(job, pageRedactions, fullSize).some(({ spread }) => intersect(spread, read)))
    return job;
  const plan = { ...job.plan, redactions: pageRedactions };
  return { ...job, plan, onLevel: placeOnStoredLevel(page, plan) };
}
