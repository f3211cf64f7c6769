import { fitsIn, growRegion, intersect, isWhole, reductionFactorFor, sameSize, wholeRegion } from '../image/index.js';
import { colorTransform, rotate, sharpen, transpose } from './adjustments.js';
import type { Encode } from './encode.js';
import type { Operation } from './operation.js';
import type { Overlay } from './overlay.js';
import type { Plan } from './plan.js';
import type { Redaction } from './redaction.js';
import type { Filter } from './scale.js';
import { time, toneOperations } from './tone.js';

/** What the configuration and the delegate add to a request. */
export interface ServerMutations {
  readonly redactions?: readonly Redaction[] | undefined;
  readonly downscaleFilter?: Filter;
  readonly upscaleFilter?: Filter;
  readonly downscaleLinear?: boolean;
  readonly sharpen?: number;
  readonly overlay?: Overlay | undefined;
  /** Replaces the request's own encode operation. */
  readonly encode?: Encode;
}

/** How far, in its own pixels, a pixel of a reduced level may have drawn on its neighbours. */
export const RESAMPLING_REACH = 3;

/** The plan with the server's additions, in its one normal form: whole pixels, and nothing that has no effect. */
export function normalOperations(plan: Plan, server: ServerMutations): Operation[] {
  const { shownRegion, size, region } = plan;
  const operations: Operation[] = [];
  if (plan.time) operations.push(time(plan.time));
  if (!isWhole(shownRegion, plan.shownSize)) operations.push({ kind: 'crop', by: 'pixels', region: shownRegion });
  if (plan.tone) operations.push(...toneOperations(plan.tone));
  if (server.redactions?.length || plan.redactions.length) {
    for (const redaction of [...plan.redactions, ...(server.redactions ?? [])]) {
      if (touches(redaction, plan)) operations.push(redaction);
    }
  }
  if (!sameSize(size, region) || !sameSize(size, shownRegion)) {
    const grows = size.width > region.width && size.height > region.height;
    const filter = plan.scale?.filter ?? (grows ? server.upscaleFilter : server.downscaleFilter);
    operations.push({
      kind: 'scale',
      by: 'exact',
      width: size.width,
      height: size.height,
      upscale: plan.scale?.upscale ?? false,
      // `nearest` returns full-size pixels, so many requests could add up to the detail that a scale constraint withholds.
      filter: filter === 'nearest' && !sameSize(plan.shownSize, plan.fullSize) ? 'lanczos3' : filter,
      linear: plan.scale?.linear ?? (server.downscaleLinear && fitsIn(size, region)),
    });
  }
  if (plan.mirror) operations.push(transpose());
  if (plan.degrees !== 0) operations.push(rotate(plan.degrees));
  if (plan.color) operations.push(colorTransform(plan.color));
  const amount = plan.sharpen || (server.sharpen ?? 0);
  if (amount > 0.001) operations.push(sharpen(amount));
  const overlay = server.overlay ?? plan.overlay;
  if (overlay) operations.push(overlay);
  operations.push(server.encode ?? plan.encode);
  return operations;
}

/** The largest reduction at which a plan's source may be read. Sizes round up, so it can exceed the plan's own. */
export function coarsestShrink({ region, size }: Plan): number {
  return Math.max(region.width / size.width, region.height / size.height, 2 ** reductionFactorFor(region, size));
}

/** A reduced level's pixels hold some of what lies around them, so a redaction just outside the region counts too. */
function touches(redaction: Redaction, plan: Plan): boolean {
  const { region, size, fullSize, shownSize, shownRegion } = plan;
  const covered = intersect(redaction.region, wholeRegion(fullSize));
  if (!covered) return false;
  const shrink = coarsestShrink(plan);
  const margin = shrink > 1 ? Math.ceil((RESAMPLING_REACH + 1) * shrink) : 0;
  // Under a scale constraint the region is reduced together with its surroundings.
  const outputPixel = Math.max(
    (fullSize.width * shownRegion.width) / (shownSize.width * size.width),
    (fullSize.height * shownRegion.height) / (shownSize.height * size.height),
  );
  const surroundings = sameSize(shownSize, fullSize) ? 0 : Math.ceil(2 * (RESAMPLING_REACH + 2) * outputPixel);
  return intersect(growRegion(covered, Math.max(margin, surroundings)), region) !== undefined;
}
