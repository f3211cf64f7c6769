import { areaOf, type Orientation, type PageInfo, type Size } from '../../image/index.js';
import { channelsFor } from '../../pixels/raster.js';
import type { TagEntry } from './file.js';
import { PHOTOMETRIC } from './tags.js';

/** The page and SubIFD numbers by which libvips selects a directory. Undefined for a SubIFD linked from another. */
export type DirectoryAddress = { readonly page: number; readonly subifd?: number } | undefined;

/**
 * What one directory says of its image, with defaults filled in. Its values have not been checked. The image is stored in
 * chunks, which is this folder's word for tiles and strips alike.
 */
export interface TiffLayout {
  /** The directory's offset in the file. */
  readonly directory: number;
  readonly address: DirectoryAddress;
  /** What the writer says the image is. */
  readonly role: 'page' | 'reduced' | 'mask' | undefined;
  readonly size: Size;
  readonly tiled: boolean;
  /** The size of a tile, or of a whole strip. */
  readonly chunk: Size;
  /** Each sample of a pixel is in a chunk of its own. */
  readonly planar: boolean;
  readonly samples: number;
  /** The depth of the samples, or 0 if they differ. */
  readonly bits: number;
  readonly format: 'unsigned' | 'signed' | 'float' | 'complex';
  readonly photometric: number;
  /** How many samples hold colour. The others are alpha or extra channels. */
  readonly colors: number;
  readonly alpha: { readonly sample: number; readonly premultiplied: boolean } | undefined;
  readonly compression: number;
  /** The subsampling of YCbCr, if it is coarser than two pixels either way. */
  readonly subsampling?: Size | undefined;
  readonly predictor: number;
  readonly reversedBits: boolean;
  readonly orientation: Orientation;
  /** A tag is out of range, which is tolerated by Casaba but is an error to libtiff. */
  readonly hasInvalidTags: boolean;
  readonly density: number | undefined;
  readonly densityDown: number | undefined;
  readonly offsets: TagEntry | undefined;
  readonly byteCounts: TagEntry | undefined;
  /** The tags that only decoding needs, still unread. */
  readonly entries: ReadonlyMap<number, TagEntry>;
}

export function colorSpaceOf({ photometric, colors }: TiffLayout): PageInfo['colorSpace'] {
  if (colors === 1) return photometric === PHOTOMETRIC.palette ? 'rgb' : 'gray';
  if (colors === 4) return 'cmyk';
  return photometric === PHOTOMETRIC.cieLab || photometric === PHOTOMETRIC.iccLab ? 'lab' : 'rgb';
}

/** Whether the samples are floating point with a range that depends on the file. Lab's range is fixed. */
export const hasFloatRange = (layout: TiffLayout): boolean =>
  layout.format === 'float' && colorSpaceOf(layout) !== 'lab';

/** The number of channels in the raster that the image decodes to. */
export const channelsOf = (layout: TiffLayout) => channelsFor(colorSpaceOf(layout), layout.alpha !== undefined);

/** Samples in a pixel of one tile or strip. */
export function chunkSamples(layout: TiffLayout): number {
  return layout.planar ? 1 : layout.samples;
}

/** Bytes in a row of one tile or strip, uncompressed. */
export function chunkStride(layout: TiffLayout, bits = layout.bits): number {
  return Math.ceil((layout.chunk.width * chunkSamples(layout) * bits) / 8);
}

/** Columns and rows of tiles or strips in a plane. */
export function gridOf({ size, chunk }: TiffLayout): Size {
  return { width: Math.ceil(size.width / chunk.width), height: Math.ceil(size.height / chunk.height) };
}

/** Tiles or strips in all planes. */
export function chunkCount(layout: TiffLayout): number {
  return areaOf(gridOf(layout)) * (layout.planar ? layout.samples : 1);
}
