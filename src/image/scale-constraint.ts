import { projectRegion, type Region } from './region.js';
import { type Size, scaleSize } from './size.js';

/** Presents an image as if it were only this fraction of its size. */
export interface ScaleConstraint {
  readonly numerator: number;
  readonly denominator: number;
}

/** The constraint in lowest terms, or undefined if it constrains nothing. */
export function reduceConstraint({ numerator, denominator }: ScaleConstraint): ScaleConstraint | undefined {
  if (numerator === denominator) return undefined;
  let [divisor, rest] = [denominator, numerator];
  while (rest > 0) [divisor, rest] = [rest, divisor % rest];
  return { numerator: numerator / divisor, denominator: denominator / divisor };
}

export function constrainSize(full: Size, constraint: ScaleConstraint | undefined): Size {
  return constraint ? scaleSize(full, constraint.numerator / constraint.denominator) : full;
}

/** The part of the full image that a region of the constrained image shows. */
export function unconstrainRegion(region: Region, full: Size, constraint: ScaleConstraint | undefined): Region {
  if (!constraint) return region;
  const scale = constraint.denominator / constraint.numerator;
  return projectRegion(region, constrainSize(full, constraint), full, scale, scale);
}
