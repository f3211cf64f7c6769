import { describeSize, type Region, regionBetween, type Size } from '../image/index.js';
import { CasabaError } from '../support/errors.js';

/** Selects part of the upright image, as the scale constraint presents it. */
export type Crop =
  | { readonly kind: 'crop'; readonly by: 'pixels' | 'percent'; readonly region: Region }
  | { readonly kind: 'crop'; readonly by: 'square' };

export const crop = {
  pixels: (x: number, y: number, width: number, height: number): Crop => ({
    kind: 'crop',
    by: 'pixels',
    region: { x, y, width, height },
  }),
  percent: (x: number, y: number, width: number, height: number): Crop => ({
    kind: 'crop',
    by: 'percent',
    region: { x, y, width, height },
  }),
  /** The largest centred square. */
  square: (): Crop => ({ kind: 'crop', by: 'square' }),
};

/** The pixels that a crop selects from an image, cut off at its edges. */
export function cropRegion(operation: Crop, size: Size): Region {
  if (operation.by === 'square') {
    const side = Math.min(size.width, size.height);
    return { x: (size.width - side) >> 1, y: (size.height - side) >> 1, width: side, height: side };
  }
  const { x, y, width, height } = operation.region;
  if (!(x >= 0 && y >= 0 && width > 0 && height > 0)) {
    throw new CasabaError('BAD_REGION', 'The region must have a width and height above 0, and start at 0 or beyond.');
  }
  const extent = operation.by === 'percent' ? { width: 100, height: 100 } : size;
  if (x >= extent.width || y >= extent.height) {
    throw new CasabaError('BAD_REGION', `The region starts outside the image, which is ${describeSize(size)}.`);
  }
  const [left, right] = span(x, width, size.width, extent.width);
  const [top, bottom] = span(y, height, size.height, extent.height);
  return regionBetween(left, top, right, bottom);
}

function span(start: number, length: number, pixels: number, extent: number): [number, number] {
  const first = Math.min(Math.round((start * pixels) / extent), pixels - 1);
  return [first, Math.min(first + Math.max(1, Math.round((length * pixels) / extent)), pixels)];
}
