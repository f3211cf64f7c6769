import type { EncodedPixels } from '../../../codec/abstract-decoder.js';
import { leaseFile } from '../../../codec/joined-reader.js';
import { type Region, tilesTouching } from '../../../image/index.js';
import { isStored } from '../chunk-table.js';
import { type CodecName, codecOf, isPlainYCbCr, unsupportedFeature } from '../codecs.js';
import { channelsOf, colorSpaceOf, type TiffLayout } from '../layout.js';
import { PHOTOMETRIC } from '../tags.js';
import type { StoredImage } from './stored-image.js';

/** The codecs that sharp's build of libtiff has, and whose samples it shows as they are. */
const SHARP_CODECS = new Set<CodecName | undefined>(['none', 'packbits', 'lzw', 'deflate', 'fax', 'jpeg', 'webp']);
/** libvips reads taller strips a row at a time, which it cannot do across planes. */
const TALLEST_PLANAR_STRIP = 128;

/** Whether sharp reads this kind of TIFF, and gives the same pixels as a StoredImage does. */
export function sharpReads(layout: TiffLayout): boolean {
  const { address, bits, samples, colors, alpha, photometric, planar, tiled } = layout;
  const codec = codecOf(layout);
  if (!address || unsupportedFeature(layout) || !SHARP_CODECS.has(codec) || layout.format !== 'unsigned') return false;
  if (layout.hasInvalidTags && !tiled) return false;
  if (samples !== colors + (alpha ? 1 : 0) || alpha?.premultiplied || isPlainYCbCr(layout)) return false;
  if (planar && (tiled || codec === 'jpeg' || layout.chunk.height > TALLEST_PLANAR_STRIP)) return false;
  if (codec === 'jpeg' && (bits !== 8 || (samples !== 1 && samples !== 3))) return false;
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

/** Whether sharp would get through `area`. Missing tiles stop it, as do the faults that Casaba's reader tolerates. */
export async function canStream(image: StoredImage, area: Region): Promise<boolean> {
  const { file, layout, table, jpeg, profile } = image;
  // Without a profile, libvips gives black ink a purple cast.
  if (colorSpaceOf(layout) === 'cmyk' && !profile) return false;
  if (codecOf(layout) === 'jpeg' && !jpeg.ordinary) return false;
  const block = tilesTouching(area, layout.chunk);
  for (let plane = 0; plane < (layout.planar ? layout.samples : 1); plane++) {
    // sharp passes through every strip above the area. Locating them also finds a truncated file before any output.
    for (let y = layout.tiled ? block.y : 0; y < block.y + block.height; y++) {
      if (!(await table.locate({ ...block, y, height: 1 }, plane)).every(isStored)) return false;
    }
  }
  return !file.isFaulty;
}

/** The whole level for sharp to read. Its path is safe to give, because libvips does not map a TIFF into memory. */
export async function streamLevel(image: StoredImage, signal: AbortSignal | undefined): Promise<EncodedPixels> {
  const { layout, profile } = image;
  const { page, subifd = -1 } = layout.address!;
  const { reader } = image.file;
  const file = await leaseFile(reader, signal);
  // libvips counts a damaged tile as only a warning, and would leave it blank. In strips, odd tags are warnings too.
  const failOn = layout.tiled ? 'warning' : 'error';
  return {
    input: file?.path ?? (await reader.read(0, reader.size)),
    options: { page, tiff: { subifd }, unlimited: true, limitInputPixels: false, failOn, ignoreIcc: !profile },
    channels: channelsOf(layout),
    profile: colorSpaceOf(layout) === 'cmyk' ? undefined : profile,
    release: () => file?.release(),
  };
}
