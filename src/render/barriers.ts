// The rules that hold for every route, whatever the route itself says.
import { intersect, isWhole, wholeRegion } from '../image/index.js';
import { embedsMetadata } from '../operation/index.js';
import { operationKey } from '../operation/operation.js';
import type { Job } from './job.js';
import { Obstacle } from './obstacle.js';
import type { Route } from './route.js';

const REDACTED = Obstacle.inSettings('a redaction lies within its reach');

/** The reason that a route cannot serve a job: its own obstacle, or else one of the shared rules. */
export function obstacleTo(route: Route, job: Job): Obstacle | undefined {
  const own = route.obstacle(job);
  if (own) return own;
  if (!route.reducesFirst && cropsFinerPixels(job)) {
    return Obstacle.inRequest('it would crop pixels that are finer than the scale constraint');
  }
  if (route.draws) return undefined;
  const { plan } = job;
  if (plan.overlay) return Obstacle.inSettings('an overlay has to be drawn');
  if (plan.sharpen > 0) return Obstacle.inSettings('processor.sharpen is above 0');
  if (plan.tone) return Obstacle.inRequest('the request changes the bands or the tone');
  if (embedsMetadata(plan.encode)) return Obstacle.inSettings('metadata has to be embedded');
  return plan.redactions.length > 0 || reachesRedaction(route, job) ? REDACTED : undefined;
}

/**
 * The part of a variant's key for redactions that change its bytes without being among its operations. They lie beside
 * the region: near enough to be covered, or in the padding of the stored blocks that others would be sent.
 */
export function redactionMark(routes: readonly Route[], job: Job): string {
  if (job.pageRedactions.length === 0) return '';
  if (job.plan.redactions.length > 0) return `|covers:${job.plan.redactions.map(operationKey).join()}`;
  return routes.some((route) => obstacleTo(route, job) === REDACTED) ? '|beside-redaction' : '';
}

function reachesRedaction(route: Route, job: Job): boolean {
  if (job.pageRedactions.length === 0 || !route.reach) return false;
  const reach = intersect(route.reach(job), wholeRegion(job.plan.fullSize));
  return !!reach && job.pageRedactions.some(({ region }) => intersect(region, reach));
}

/**
 * A filter sees the edge of a crop sharply, so many small crops of finer pixels, each reduced on its own, would add up
 * to more detail than a scale constraint allows.
 */
function cropsFinerPixels({ page, plan, onLevel, scaleConstraint }: Job): boolean {
  if (!scaleConstraint || isWhole(plan.shownRegion, plan.shownSize)) return false;
  return page.levels[onLevel.level]!.shrink * scaleConstraint.numerator < scaleConstraint.denominator;
}
