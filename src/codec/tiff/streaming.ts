import { type Region, tilesTouching } from '../../image/index.js';
import type { ByteReader } from '../../source/byte-reader.js';
import type { EncodedPixels } from '../abstract-decoder.js';
import { isStored } from './chunk-table.js';
import { channelsOf, colorSpaceOf, type Layout } from './layout.js';
import type { StoredImage } from './stored-image.js';
import { PHOTOMETRIC } from './tags.js';
import { codecOf, isPlainYCbCr, obstacleIn } from './variety.js';

/** Whether sharp reads this variety, and gives the same pixels as a StoredImage does. */
export function sharpReads(layout: Layout): boolean {
  const { address, bits, samples, colors, alpha, photometric, planar, tiled } = layout;
  const codec = codecOf(layout);
  if (!address || obstacleIn(layout) || codec === 'zstd' || layout.format !== 'unsigned') return false;
  if (layout.oddValues && !tiled) return false;
  if (samples !== colors + (alpha ? 1 : 0) || alpha?.premultiplied || isPlainYCbCr(layout)) return false;
  if (planar && (tiled || codec === 'jpeg' || layout.chunk.height > 128)) return false;
  if (codec === 'jpeg' && samples !== 1 && samples !== 3) return false;
  switch (colorSpaceOf(layout)) {
    case 'gray':
      if (photometric === PHOTOMETRIC.minIsWhite) return !alpha && (bits === 1 || (bits === 8 && codec !== 'jpeg'));
      return photometric === PHOTOMETRIC.minIsBlack && (bits === 8 || bits === 16 || (bits === 1 && !alpha));
    case 'rgb':
      return photometric !== PHOTOMETRIC.palette && (bits === 8 || bits === 16);
    case 'cmyk':
      return bits === 8 && !alpha;
    default:
      return false;
  }
}

/** The whole level for sharp to read. Undefined if `area` has gaps, on which sharp would fail. */
export async function streamLevel(
  reader: ByteReader,
  image: StoredImage,
  area: Region,
  signal: AbortSignal | undefined,
): Promise<EncodedPixels | undefined> {
  const { layout, table, profile } = image;
  const block = tilesTouching(area, layout.chunk);
  for (let plane = 0; plane < (layout.planar ? layout.samples : 1); plane++) {
    // sharp passes through every strip above the area. Locating them also finds a truncated file before any output.
    for (let y = layout.tiled ? block.y : 0; y < block.y + block.height; y++) {
      if (!(await table.locate({ ...block, y, height: 1 }, plane)).every(isStored)) return undefined;
    }
  }
  const { page, subifd = -1 } = layout.address!;
  const file = await reader.localFile(signal);
  // libvips counts a damaged tile as only a warning, and would leave it blank. In strips, odd tags are warnings too.
  const failOn = layout.tiled ? 'warning' : 'error';
  return {
    input: file.path,
    options: { page, tiff: { subifd }, unlimited: true, limitInputPixels: false, failOn, ignoreIcc: !profile },
    channels: channelsOf(layout),
    profile: image.rasterProfile,
    release: () => file.release(),
  };
}
