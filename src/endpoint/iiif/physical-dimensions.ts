import { uprightSize } from '../../image/index.js';
import type { PageView } from '../../service/views.js';
import type { Version } from './parameters.js';

const PROFILE = 'http://iiif.io/api/annex/services/physdim';

/**
 * Programs that know nothing of an original's size write a screen's resolution: 72 or 96 pixels an inch, or 144 for a
 * Mac's. Nobody scans that coarsely, and no optical microscope passes the upper bound.
 */
const isBelievable = (density: number) => density >= 97 && density <= 1e6 && Math.round(density) !== 144;

/** The service by which a viewer draws a ruler, if the file says how large its original is. */
export function physicalDimensions(version: Version, id: string, { page, size }: PageView): object | undefined {
  if (version === 1 || !page.density || !isBelievable(page.density)) return undefined;
  // Under a scale constraint, each pixel that the client sees stands for several of the file's.
  const inches = uprightSize(page).width / page.density / size.width;
  return {
    '@context': `${PROFILE}/1/context.json`,
    // Version 3 wants a name and a type on every service, though this one is never fetched.
    ...(version === 3 && { '@id': `${id}/info.json#physdim`, '@type': 'PhysicalDimensions' }),
    profile: PROFILE,
    physicalScale: Number(inches.toPrecision(9)),
    physicalUnits: 'in',
  };
}
