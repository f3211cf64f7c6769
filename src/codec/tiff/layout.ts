import { areaOf, type Orientation, type PageInfo, type Size, toOrientation } from '../../image/index.js';
import { overLimit, TIFF_LIMITS } from './faults.js';
import type { Directory, Entry, TiffFile } from './file.js';
import { PHOTOMETRIC, TAG, UNASSOCIATED_ALPHA } from './tags.js';

/** How libvips names a directory. A SubIFD reached only by a link from another has no name. */
export type Address = { readonly page: number; readonly subifd?: number } | undefined;

/** What one directory says of its image, with defaults filled in. It has not been checked. */
export interface Layout {
  readonly directory: number;
  readonly address: Address;
  /** What the writer says the image is. */
  readonly role: 'page' | 'reduced' | 'mask' | undefined;
  readonly size: Size;
  readonly tiled: boolean;
  /** Of a tile, or of a whole strip. */
  readonly chunk: Size;
  readonly planar: boolean;
  readonly samples: number;
  /** 0 if the samples differ in depth. */
  readonly bits: number;
  readonly format: 'unsigned' | 'signed' | 'float' | 'complex';
  readonly photometric: number;
  /** How many samples hold colour. The others are alpha or extra channels. */
  readonly colors: number;
  readonly alpha: { readonly sample: number; readonly premultiplied: boolean } | undefined;
  readonly compression: number;
  readonly predictor: number;
  readonly reversedBits: boolean;
  readonly orientation: Orientation;
  /** A tag is out of range, which is overlooked here but is an error to libtiff. */
  readonly oddValues: boolean;
  readonly density: number | undefined;
  readonly offsets: Entry | undefined;
  readonly byteCounts: Entry | undefined;
  /** The tags that only decoding needs, still unread. */
  readonly entries: ReadonlyMap<number, Entry>;
}

const DECODING_TAGS = [
  TAG.t4Options,
  TAG.colorMap,
  TAG.minSample,
  TAG.maxSample,
  TAG.jpegTables,
  TAG.oldJpegStream,
  TAG.oldJpegLength,
  TAG.yCbCrCoefficients,
  TAG.yCbCrSubsampling,
  TAG.referenceBlackWhite,
  TAG.profile,
];

const HIGHEST_VALUES = [
  [TAG.fillOrder, 2],
  [TAG.orientation, 8],
  [TAG.rowsPerStrip, Infinity],
  [TAG.planarConfiguration, 2],
  [TAG.resolutionUnit, 3],
] as const;

const FORMATS: Readonly<Record<number, Layout['format']>> = { 2: 'signed', 3: 'float', 5: 'complex', 6: 'complex' };

/** Undefined for a directory that holds no image. */
export async function readLayout(file: TiffFile, directory: Directory, address: Address): Promise<Layout | undefined> {
  const { entries } = directory;
  const integer = (tag: number) => file.integer(entries.get(tag));
  const [width, height] = [await integer(TAG.width), await integer(TAG.height)];
  if (width === undefined || height === undefined) return undefined;
  const [tileWidth, tileHeight] = [await integer(TAG.tileWidth), await integer(TAG.tileHeight)];
  const tile = tileWidth && tileHeight ? { width: tileWidth, height: tileHeight } : undefined;
  const compression = (await integer(TAG.compression)) || 1;
  const samples = await readSamples(file, directory, compression);
  // Early tiled files keep their tiles in the strip tags.
  const chunkTag = (ofTiles: number, ofStrips: number) => detach(entries.get(ofTiles) ?? entries.get(ofStrips));
  return {
    directory: directory.offset,
    address,
    role: await readRole(integer, samples.photometric),
    size: { width, height },
    tiled: tile !== undefined,
    chunk: tile ?? { width, height: Math.min((await integer(TAG.rowsPerStrip)) || height, height) },
    planar: samples.samples > 1 && (await integer(TAG.planarConfiguration)) === 2,
    ...samples,
    format: FORMATS[(await integer(TAG.sampleFormat)) ?? 1] ?? 'unsigned',
    compression,
    predictor: (await integer(TAG.predictor)) || 1,
    reversedBits: (await integer(TAG.fillOrder)) === 2,
    orientation: toOrientation(await integer(TAG.orientation)),
    oddValues: await hasOddValues(integer),
    density: await readDensity(file, directory),
    offsets: chunkTag(TAG.tileOffsets, TAG.stripOffsets),
    byteCounts: chunkTag(TAG.tileByteCounts, TAG.stripByteCounts),
    entries: new Map(DECODING_TAGS.filter((tag) => entries.has(tag)).map((tag) => [tag, detach(entries.get(tag))!])),
  };
}

/** Lets go of the buffer that the directory was read into. */
function detach(entry: Entry | undefined): Entry | undefined {
  return entry?.bytes ? { ...entry, bytes: Buffer.from(new Uint8Array(entry.bytes).buffer) } : entry;
}

type ReadInteger = (tag: number) => Promise<number | undefined>;

async function hasOddValues(integer: ReadInteger): Promise<boolean> {
  for (const [tag, highest] of HIGHEST_VALUES) {
    const value = (await integer(tag)) ?? 1;
    if (value < 1 || value > highest) return true;
  }
  return false;
}

async function readRole(integer: ReadInteger, photometric: number): Promise<Layout['role']> {
  const [flags = 0, oldType] = [await integer(TAG.newSubfileType), await integer(TAG.subfileType)];
  if (flags & 4 || photometric === PHOTOMETRIC.mask) return 'mask';
  if (flags & 1 || oldType === 2) return 'reduced';
  return flags & 2 || oldType === 3 || (await integer(TAG.pageNumber)) ? 'page' : undefined;
}

async function readSamples(file: TiffFile, { entries }: Directory, compression: number) {
  const limit = TIFF_LIMITS.samplesPerPixel;
  const stated = await file.integer(entries.get(TAG.samplesPerPixel));
  const samples = stated || (entries.get(TAG.bitsPerSample)?.count ?? 1);
  if (samples > limit) throw overLimit('samples in a pixel', limit);
  const [bits = 1, ...otherBits] = await file.numbers(entries.get(TAG.bitsPerSample), samples);
  const photometric =
    (await file.integer(entries.get(TAG.photometric))) ?? guessPhotometric(samples, compression, entries);
  const colors = colorsOf(photometric, samples);
  const extras = entries.has(TAG.extraSamples)
    ? [...(await file.numbers(entries.get(TAG.extraSamples), Math.max(0, samples - colors)))]
    : [samples === colors + 1 && UNASSOCIATED_ALPHA];
  const alpha = extras.findIndex((kind) => kind === 1 || kind === UNASSOCIATED_ALPHA);
  return {
    samples,
    bits: Number.isInteger(bits) && otherBits.every((other) => other === bits) ? bits : 0,
    photometric,
    colors,
    alpha: alpha < 0 ? undefined : { sample: colors + alpha, premultiplied: extras[alpha] === 1 },
  };
}

function guessPhotometric(samples: number, compression: number, entries: Directory['entries']): number {
  if (samples >= 3) return compression === 6 || compression === 7 ? PHOTOMETRIC.yCbCr : PHOTOMETRIC.rgb;
  if (entries.has(TAG.colorMap)) return PHOTOMETRIC.palette;
  return compression >= 2 && compression <= 4 ? PHOTOMETRIC.minIsWhite : PHOTOMETRIC.minIsBlack;
}

/** A colour model with too few samples, such as Lab with only L, is read as grey. */
function colorsOf(photometric: number, samples: number): number {
  if (photometric === PHOTOMETRIC.separated) return samples >= 4 ? 4 : 1;
  return (photometric === PHOTOMETRIC.rgb || photometric >= PHOTOMETRIC.yCbCr) && samples >= 3 ? 3 : 1;
}

async function readDensity(file: TiffFile, { entries }: Directory): Promise<number | undefined> {
  const entry = entries.get(TAG.xResolution);
  const unit = (await file.integer(entries.get(TAG.resolutionUnit))) ?? 2;
  if (!entry || !file.holds(entry) || unit === 1) return undefined;
  const [resolution = 0] = await file.numbers(entry, 1);
  const density = Math.round(resolution * (unit === 3 ? 2.54 : 1) * 100) / 100;
  return density > 0 && Number.isFinite(density) ? density : undefined;
}

export function colorSpaceOf({ photometric, colors }: Layout): PageInfo['colorSpace'] {
  if (colors === 1) return photometric === PHOTOMETRIC.palette ? 'rgb' : 'gray';
  if (colors === 4) return 'cmyk';
  return photometric === PHOTOMETRIC.cieLab || photometric === PHOTOMETRIC.iccLab ? 'lab' : 'rgb';
}

/** Of the raster that the image decodes to. */
export function channelsOf(layout: Layout): 1 | 2 | 3 | 4 {
  if (colorSpaceOf(layout) === 'gray') return layout.alpha ? 2 : 1;
  return layout.alpha ? 4 : 3;
}

/** Samples in a pixel of one tile or strip. */
export function chunkSamples(layout: Layout): number {
  return layout.planar ? 1 : layout.samples;
}

/** Bytes in a row of one tile or strip, uncompressed. */
export function chunkStride(layout: Layout, bits = layout.bits): number {
  return Math.ceil((layout.chunk.width * chunkSamples(layout) * bits) / 8);
}

/** Columns and rows of tiles or strips in a plane. */
export function gridOf({ size, chunk }: Layout): Size {
  return { width: Math.ceil(size.width / chunk.width), height: Math.ceil(size.height / chunk.height) };
}

/** Tiles or strips in all planes. */
export function chunkCount(layout: Layout): number {
  return areaOf(gridOf(layout)) * (layout.planar ? layout.samples : 1);
}
