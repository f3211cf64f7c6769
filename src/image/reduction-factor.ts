import { type Size, scaleSize } from './size.js';

/** How many times a picture has been halved: 0 is full size, 3 is an eighth. */
export type ReductionFactor = number;

export function reduceSize(size: Size, factor: ReductionFactor): Size {
  return scaleSize(size, 2 ** -factor);
}

/** Whether `region`, divided by `shrink` and rounded up, still has the detail for `target`. */
export function suffices(region: Size, shrink: number, target: Size): boolean {
  return Math.ceil(region.width / shrink) >= target.width && Math.ceil(region.height / shrink) >= target.height;
}

/** The most that `region` can be halved and still have the detail for `target`. */
export function reductionFactorFor(region: Size, target: Size): ReductionFactor {
  const longest = Math.max(region.width, region.height);
  let factor = 0;
  while (2 ** (factor + 1) < 2 * longest && suffices(region, 2 ** (factor + 1), target)) factor++;
  return factor;
}
