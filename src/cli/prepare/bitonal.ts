// A black-and-white page is smallest in Group 4 fax coding. Its reduced levels need shades of grey, which take so much
// more space that only the small levels are stored. The server makes the levels in between from the full size.
import { rm } from 'node:fs/promises';
import sharp from 'sharp';
import type { PageInfo } from '../../image/index.js';
import { type PyramidOptions, writePyramid } from '../../pyramid/write-pyramid.js';

/** Sixteen shades are enough for text. */
const REDUCED_BITS = 4;
/** How often the largest stored reduction is halved. It is halved once less if it would otherwise fit in one tile. */
const FIRST_HALVINGS = 3;

export const isBitonal = ({ bitsPerSample, colorSpace, alpha }: PageInfo): boolean =>
  bitsPerSample === 1 && colorSpace === 'gray' && !alpha;

/** The files that `writeBitonal` may write for a path. */
export const bitonalParts = (path: string) => [`${path}.full`, `${path}.reduced`] as const;

/** Writes a page's full size and its reduced levels as two files, and gives the paths of the files to keep. */
export async function writeBitonal(info: PageInfo, options: PyramidOptions): Promise<string[]> {
  const { path, tileSize, xmp } = options;
  const [full, reduced] = bitonalParts(path);
  // An ordinary pyramid is written first, because it is upright and has every level.
  await writePyramid({ ...options, compression: 'deflate', srgb: false });
  const levelAt = (page: number) =>
    sharp(path, { page, limitInputPixels: false, unlimited: true, ignoreIcc: true }).toColourspace('b-w');
  const perMillimetre = (info.density ?? 72) / 25.4;
  const tiff = {
    tile: true,
    tileWidth: tileSize,
    tileHeight: tileSize,
    predictor: 'none',
    xres: perMillimetre,
    yres: perMillimetre,
  } as const;
  try {
    await (xmp ? levelAt(0).withXmp(xmp) : levelAt(0))
      .tiff({ ...tiff, compression: 'ccittfax4', bitdepth: 1, miniswhite: true })
      .toFile(full);
    const tiles = Math.max(info.size.width, info.size.height) / (tileSize + 1);
    const halvings = tiles >= 2 ** FIRST_HALVINGS ? FIRST_HALVINGS : FIRST_HALVINGS - 1;
    const { pages = 1 } = await levelAt(0).metadata();
    if (halvings >= pages) return [full];
    await levelAt(halvings)
      .tiff({ ...tiff, compression: 'deflate', bitdepth: REDUCED_BITS, pyramid: true })
      .toFile(reduced);
    return [full, reduced];
  } finally {
    await rm(path, { force: true });
  }
}
