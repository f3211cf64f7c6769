import { areaOf, describeSize, fitsIn } from '../image/index.js';
import { CasabaError } from '../support/errors.js';
import type { Plan } from './plan.js';
import { TURNED_BOX_ALLOWANCE } from './scale.js';

/** Refuses a result larger than the request itself, the scale constraint, the server or the format allows. */
export function checkPlan(plan: Plan, constrained: boolean): void {
  const { size, shownRegion, resultingSize, bounds, scale, encode } = plan;
  const tooLarge = (limit: string) => `The size ${describeSize(size)} is ${limit}.`;
  const overLimit = (limit: string) =>
    new CasabaError('OVER_SIZE_LIMIT', tooLarge(`over this server's limit of ${limit}`));
  if (!fitsIn(size, shownRegion)) {
    const region = `larger than the region (${describeSize(shownRegion)})`;
    if (constrained) {
      throw new CasabaError('OVER_SCALE_CONSTRAINT', tooLarge(`${region}, which the scale constraint forbids`));
    }
    if (!scale?.upscale) throw new CasabaError('BAD_SIZE', tooLarge(`${region}; begin it with ^ to upscale`));
    if (bounds.maxScale <= 1) {
      throw new CasabaError('UPSCALING_UNSUPPORTED', tooLarge(`${region}, and this server does not upscale`));
    }
  }
  // Viewers round an edge tile's size up.
  const most = (length: number) => Math.ceil(length * bounds.maxScale - 1e-9);
  if (size.width > most(shownRegion.width) || size.height > most(shownRegion.height)) {
    throw overLimit(`${bounds.maxScale} times the region`);
  }
  if (bounds.maxSize && !fitsIn(size, bounds.maxSize)) {
    const side = size.width > bounds.maxSize.width ? 'width' : 'height';
    throw overLimit(`${bounds.maxSize[side]} in ${side}`);
  }
  if (Math.max(resultingSize.width, resultingSize.height) > bounds.maxSide) {
    throw new CasabaError(
      'BAD_SIZE',
      tooLarge(`too large for ${encode.format.name}, whose longest side is ${bounds.maxSide}`),
    );
  }
  if (areaOf(size) > bounds.maxPixels) {
    throw overLimit(`${bounds.maxPixels} pixels`);
  }
  const mostTurned = TURNED_BOX_ALLOWANCE * bounds.maxPixels;
  if (areaOf(resultingSize) > mostTurned) {
    throw overLimit(`${mostTurned} pixels once rotated`);
  }
}
