// Which pages get a working pyramid or a shared decode.
import { areaOf, type Info, isWhole, type PageInfo, reductionFactorFor } from '../image/index.js';
import type { Plan } from '../operation/index.js';
import { POPULAR_USES } from './coordination/waiting-list.js';
import { MAX_JPEG_PYRAMID_SIDE } from './write-pyramid.js';

/** A tile or a smallest level of up to this many pixels is quick to read whole. */
const QUICK_PIXELS = 2048 * 2048;

/** Whether a working pyramid would make a page of pixels faster. Callers leave out the formats that are `drawn`. */
export function needsPyramid(page: PageInfo, info: Info, minPixels = 512 * 512): boolean {
  const { size, tileSize, levels } = page;
  if (info.animated || info.duration !== undefined) return false;
  if (areaOf(size) < minPixels || Math.max(size.width, size.height) > MAX_JPEG_PYRAMID_SIDE) return false;
  const tiled = info.format === 'tif' && tileSize !== undefined && areaOf(tileSize) <= QUICK_PIXELS;
  return !(tiled && levels.length > 1 && areaOf(levels.at(-1)!.size) <= QUICK_PIXELS);
}

/** The rough size of a working pyramid of a detailed photograph. */
export const expectedBytes = (page: PageInfo): number => Math.ceil(areaOf(page.size) / 3);

/** Decoding a larger page would keep its first reader waiting for over two seconds, and take over 500 MB of disk. */
const MAX_DECODED_PIXELS = 150e6;

/** Whether a page is worth decoding once for all readers. Without a smaller level, any overview decodes all of it. */
export const sharesDecode = (page: PageInfo): boolean =>
  page.levels.length === 1 && areaOf(page.size) <= MAX_DECODED_PIXELS;

/** What a decoded page takes on disk. Its smaller levels add a third. */
export function decodedBytes({ size, colorSpace, alpha }: PageInfo): number {
  const channels = (colorSpace === 'gray' ? 1 : 3) + Number(alpha);
  return Math.ceil((areaOf(size) * channels * 4) / 3);
}

/**
 * Whether a request is likely to be followed by more for the same page. A viewer begins with the tiles of an overview,
 * whereas a lone thumbnail or detail is cheaper to take from the source.
 */
export function beginsVisit({ region, size, fullSize }: Plan, uses: number): boolean {
  return uses >= POPULAR_USES || (!isWhole(region, fullSize) && reductionFactorFor(region, size) >= 2);
}
