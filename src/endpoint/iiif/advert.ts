import type { Config } from '../../config/config.js';
import { areaOf, FORMATS, fitsIn, isWhole, orientSize, reduceSize, type Size, sameSize } from '../../image/index.js';
import type { Plan } from '../../operation/index.js';
import { maxEnlargedArea } from '../../operation/scale.js';
import { sizeLimits } from '../../service/variant-settings.js';
import type { PageView } from '../../service/views.js';

/** The sizes and tiles that info.json offers for a page. Each is served at exactly that size. */
export interface Advert {
  /** A size for each scale factor, in ascending order, without those that are over a limit. */
  readonly sizes: readonly Size[];
  readonly tile: Size;
  readonly scaleFactors: readonly number[];
  readonly maxArea: number | undefined;
  /** The largest width and height, if a request that keeps to `maxArea` could pass either. */
  readonly maxSize: Size | undefined;
  readonly upscales: boolean;
}

export function advertise(
  { meta, image, page, size }: Pick<PageView, 'meta' | 'image' | 'page' | 'size'>,
  config: Config,
): Advert {
  const limits = sizeLimits(config);
  const maxScale = Math.min(limits.maxScale, meta.scaleConstraint ? 1 : Infinity);
  const scaled = { width: Math.ceil(size.width * maxScale), height: Math.ceil(size.height * maxScale) };
  const maxArea = Math.min(maxEnlargedArea(limits, size), areaOf(scaled));
  const upscales = maxScale > 1;
  // info.json has one limit for all formats, so it gives that of the format which every client uses.
  const most = (side: keyof Size) => Math.min(scaled[side], limits.maxSize?.[side] ?? Infinity, FORMATS.jpg.maxSide);
  const maxSize = { width: most('width'), height: most('height') };
  const isLimited = (side: keyof Size) => maxSize[side] < Math.min(maxArea, upscales ? Infinity : size[side]);

  const first = Math.max(0, Math.ceil(-Math.log2(maxScale)));
  const shortest = Math.min(size.width, size.height);
  const last = Math.max(first, Math.floor(Math.log2(shortest / config.get('endpoint.iiif.min_size'))));
  const factors = Array.from({ length: last - first + 1 }, (_, index) => first + index);
  const fits = (one: Size) => areaOf(one) <= maxArea && fitsIn(one, maxSize);
  // A part of a JPEG 2000 tile costs only its own pixels. Such tiles are often 1024 pixels wide, and a viewer that was
  // offered them would fetch several times what its screen shows.
  const followsStored = image.info.format !== FORMATS.jp2.key;
  const stored = followsStored && page.tileSize ? orientSize(page.tileSize, page.orientation) : undefined;
  return {
    sizes: factors
      .map((factor) => reduceSize(size, factor))
      .filter(fits)
      .reverse(),
    tile: tileFor(size, stored, config.get('endpoint.iiif.min_tile_size'), fits),
    scaleFactors: factors.map((factor) => 2 ** factor),
    maxArea: maxArea === Infinity ? undefined : maxArea,
    maxSize: isLimited('width') || isLimited('height') ? maxSize : undefined,
    upscales,
  };
}

/** The stored tile, doubled until it reaches the minimum, so that each advertised tile is made of whole stored ones. */
function tileFor(size: Size, stored: Size | undefined, minimum: number, fits: (tile: Size) => boolean): Size {
  let { width, height } = stored && stored.width < size.width ? stored : { width: minimum, height: minimum };
  while (width < Math.min(minimum, size.width) || height < Math.min(minimum, size.height)) {
    [width, height] = [2 * width, 2 * height];
  }
  let tile = { width: Math.min(width, size.width), height: Math.min(height, size.height) };
  while (!fits(tile)) tile = reduceSize(tile, 1);
  return tile;
}

/** Whether a request asks for one of the sizes or tiles on offer. */
export function isAdvertised({ shownRegion: region, shownSize: full, size }: Plan, advert: Advert): boolean {
  if (isWhole(region, full) && advert.sizes.some((listed) => sameSize(listed, size))) return true;
  const { tile } = advert;
  return advert.scaleFactors.some((factor) => {
    const [across, down] = [tile.width * factor, tile.height * factor];
    const isTile =
      region.x % across === 0 &&
      region.y % down === 0 &&
      region.width === Math.min(across, full.width - region.x) &&
      region.height === Math.min(down, full.height - region.y);
    // Viewers round fractions of a pixel either way, and those of IIIF 2 give only the width.
    const heightFollows = Math.abs((region.height * size.width) / region.width - size.height) < 1;
    const isNear = (length: number, covered: number) => Math.abs(covered / factor - length) < 1;
    return isTile && isNear(size.width, region.width) && (isNear(size.height, region.height) || heightFollows);
  });
}
