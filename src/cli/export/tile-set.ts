// The geometry of a level 0 tile set. Lengths round up, as the Image API's implementation notes and viewers have it.
import { CONTEXTS, PROTOCOL } from '../../endpoint/iiif/description.js';
import { areaOf, type Format, isWhole, type Region, type Size, sameSize, wholeRegion } from '../../image/index.js';
import { gridOf } from '../../pyramid/whole-page.js';

export interface TileSet {
  readonly version: 2 | 3;
  readonly size: Size;
  readonly tileSize: number;
  readonly format: Format;
}

/** One picture of a tile set, with every `region/size` path by which a client may request it. */
export interface StaticPicture {
  readonly region: Region;
  readonly size: Size;
  readonly names: string[];
}

/** A whole image larger than this is offered only as tiles. */
const MAX_WHOLE_PIXELS = 25_000_000;

const shrink = ({ width, height }: Size, factor: number): Size => ({
  width: Math.ceil(width / factor),
  height: Math.ceil(height / factor),
});

/** The scale factors, from 1 up to the first whose level fits in one tile. */
function scaleFactorsOf({ size, tileSize }: TileSet): number[] {
  const factors = [1];
  while (Math.max(size.width, size.height) > tileSize * factors.at(-1)!) factors.push(2 * factors.at(-1)!);
  return factors;
}

/** The levels that are also written whole, from the largest down. */
export function wholeSizesOf(set: TileSet): Size[] {
  return scaleFactorsOf(set)
    .map((factor) => shrink(set.size, factor))
    .filter((size) => areaOf(size) <= MAX_WHOLE_PIXELS && Math.max(size.width, size.height) <= set.format.maxSide);
}

export function picturesOf(set: TileSet): StaticPicture[] {
  const { size: full, tileSize } = set;
  const wholes = wholeSizesOf(set).map((size, index) => {
    const region = wholeRegion(full);
    return { region, size, names: [...namesOf(set, region, size), ...(index === 0 ? ['full/max'] : [])] };
  });
  // The smallest level is left out, because it is a single tile and is already written as a whole image.
  const tiles = scaleFactorsOf(set)
    .slice(0, -1)
    .flatMap((factor) =>
      gridOf(full, { width: tileSize * factor, height: tileSize * factor }).map((region) => {
        const size = shrink(region, factor);
        return { region, size, names: namesOf(set, region, size) };
      }),
    );
  // Version 2 names a size by its width, which several levels of a very narrow image may share.
  const taken = new Set<string>();
  return [...wholes, ...tiles]
    .map((picture) => ({ ...picture, names: picture.names.filter((name) => !taken.has(name) && taken.add(name)) }))
    .filter(({ names }) => names.length > 0);
}

function namesOf({ version, size: full }: TileSet, region: Region, { width, height }: Size): string[] {
  const where = isWhole(region, full) ? 'full' : `${region.x},${region.y},${region.width},${region.height}`;
  if (version === 3) return [`${where}/${width},${height}`];
  // OpenSeadragon says `full` for any tile that is as wide as the image.
  return [`${where}/${width},`, ...(width === full.width ? [`${where}/full`] : [])];
}

export function describeTileSet(set: TileSet, id: string): Record<string, unknown> {
  const { version, size, tileSize, format } = set;
  const sizes = wholeSizesOf(set).reverse();
  const largest = sizes.at(-1)!;
  const limits = { maxWidth: Math.max(largest.width, tileSize), maxHeight: Math.max(largest.height, tileSize) };
  const limit = sameSize(largest, size) ? {} : limits;
  const tiles = [{ width: tileSize, height: tileSize, scaleFactors: scaleFactorsOf(set) }];
  const offer = { protocol: PROTOCOL, width: size.width, height: size.height, sizes, tiles };
  const preferred = format.key === 'jpg' ? {} : { preferredFormats: [format.key] };
  if (version === 2) {
    const profile = ['http://iiif.io/api/image/2/level0.json', { formats: [format.key], ...limit }];
    return { '@context': CONTEXTS[2], '@id': id, profile, ...offer, ...preferred };
  }
  const extra = format.key === 'jpg' ? {} : { extraFormats: [format.key] };
  const start = { '@context': CONTEXTS[3], id, type: 'ImageService3', profile: 'level0' };
  return { ...start, ...offer, ...limit, ...preferred, ...extra };
}
