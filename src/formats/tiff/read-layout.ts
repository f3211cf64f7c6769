import { toOrientation } from '../../image/index.js';
import { END_OF_IMAGE } from '../jpeg/segments.js';
import { overLimit, TIFF_LIMITS } from './errors.js';
import type { Directory, TagEntry, TiffFile } from './file.js';
import type { DirectoryAddress, TiffLayout } from './layout.js';
import { TagValues } from './tag-values.js';
import { ASSOCIATED_ALPHA, COMPRESSION, PHOTOMETRIC, SUBFILE_FLAG, TAG, UNASSOCIATED_ALPHA, UNIT } from './tags.js';

/** The tags that a layout keeps, unread, for when its pixels are decoded. */
const DECODING_TAGS = [
  TAG.t4Options,
  TAG.colorMap,
  TAG.minSample,
  TAG.maxSample,
  TAG.jpegTables,
  TAG.oldJpegProcess,
  TAG.oldJpegStream,
  TAG.oldJpegLength,
  TAG.oldJpegRestartInterval,
  TAG.oldJpegQuantisationTables,
  TAG.oldJpegDcTables,
  TAG.oldJpegAcTables,
  TAG.yCbCrCoefficients,
  TAG.yCbCrSubsampling,
  TAG.referenceBlackWhite,
  TAG.profile,
  TAG.gdalNoData,
];

/** libtiff refuses a file in which one of these tags is 0 or above its highest value. */
const HIGHEST_VALUES = [
  [TAG.fillOrder, 2],
  [TAG.orientation, 8],
  [TAG.rowsPerStrip, Infinity],
  [TAG.planarConfiguration, 2],
  [TAG.resolutionUnit, 3],
] as const;

// The values that the TIFF specification gives to these tags.
const [SEPARATE_PLANES, LOW_BIT_FIRST] = [2, 2];
const OLD_SUBFILE_TYPE = { reduced: 2, page: 3 };
const FORMATS: Readonly<Record<number, TiffLayout['format']>> = { 2: 'signed', 3: 'float', 5: 'complex', 6: 'complex' };

/** The end of a JPEG stream may be followed by a little padding. */
const TAIL_BYTES = 8;
/** A JPEG's tables and frame header take less than this. */
const LONGEST_TABLES = 2048;

/** The layout of a directory's image. Undefined if it holds none. */
export async function readLayout(
  file: TiffFile,
  directory: Directory,
  address: DirectoryAddress,
): Promise<TiffLayout | undefined> {
  const layout = layoutOf(await TagValues.read(file, directory), directory.offset, address);
  return layout?.compression === COMPRESSION.oldJpeg ? asOneStreamIfWhole(file, layout) : layout;
}

function layoutOf(tags: TagValues, directory: number, address: DirectoryAddress): TiffLayout | undefined {
  const { entries } = tags;
  const [width, height] = [tags.integer(TAG.width), tags.integer(TAG.height)];
  if (width === undefined || height === undefined) return undefined;
  const [tileWidth, tileHeight] = [tags.integer(TAG.tileWidth), tags.integer(TAG.tileHeight)];
  const tile = tileWidth && tileHeight ? { width: tileWidth, height: tileHeight } : undefined;
  const compression = tags.integer(TAG.compression) || COMPRESSION.none;
  const samples = readSamples(tags, compression);
  const isYCbCr = samples.photometric === PHOTOMETRIC.yCbCr;
  const [across = 2, down = 2] = isYCbCr ? tags.numbers(TAG.yCbCrSubsampling, 2) : [];
  // Early tiled files keep their tiles in the strip tags.
  const chunkTag = (ofTiles: number, ofStrips: number) => detach(entries.get(ofTiles) ?? entries.get(ofStrips));
  return {
    directory,
    address,
    role: readRole(tags, samples.photometric),
    size: { width, height },
    tiled: tile !== undefined,
    chunk: tile ?? { width, height: Math.min(tags.integer(TAG.rowsPerStrip) || height, height) },
    planar: samples.samples > 1 && tags.integer(TAG.planarConfiguration) === SEPARATE_PLANES,
    ...samples,
    format: FORMATS[tags.integer(TAG.sampleFormat) ?? 1] ?? 'unsigned',
    compression,
    subsampling: Math.max(across, down) === 4 ? { width: across, height: down } : undefined,
    predictor: tags.integer(TAG.predictor) || 1,
    reversedBits: tags.integer(TAG.fillOrder) === LOW_BIT_FIRST,
    orientation: toOrientation(tags.integer(TAG.orientation)),
    hasInvalidTags: hasInvalidTags(tags),
    density: readDensity(tags, TAG.xResolution),
    densityDown: readDensity(tags, TAG.yResolution),
    offsets: chunkTag(TAG.tileOffsets, TAG.stripOffsets),
    byteCounts: chunkTag(TAG.tileByteCounts, TAG.stripByteCounts),
    entries: new Map(DECODING_TAGS.filter((tag) => entries.has(tag)).map((tag) => [tag, detach(entries.get(tag))!])),
  };
}

/** Makes the stream of an old-style JPEG tag the only strip if it is whole, as the strip tags are often wrong. */
async function asOneStreamIfWhole(file: TiffFile, layout: TiffLayout): Promise<TiffLayout> {
  const [offsets, byteCounts] = [layout.entries.get(TAG.oldJpegStream), layout.entries.get(TAG.oldJpegLength)];
  const [offset, length = 0] = [await file.integer(offsets), await file.integer(byteCounts)];
  if (!offset || layout.tiled) return layout;
  const isInside = length > TAIL_BYTES && offset + length <= file.reader.size;
  const tail = isInside ? await file.reader.read(offset + length - TAIL_BYTES, TAIL_BYTES) : Buffer.alloc(0);
  const [firstStrip = 0] = layout.offsets && file.holds(layout.offsets) ? await file.numbers(layout.offsets, 1) : [];
  // A stream of tables alone has an end marker too, but is followed by strips of coded data.
  const holdsPixels = firstStrip < offset + length || length > LONGEST_TABLES;
  const isWhole = !layout.offsets || (tail.includes(END_OF_IMAGE) && holdsPixels);
  return isWhole ? { ...layout, planar: false, chunk: layout.size, offsets, byteCounts } : layout;
}

/** Copies an entry's bytes, so that the buffer that the directory was read into can be freed. */
function detach(entry: TagEntry | undefined): TagEntry | undefined {
  return entry?.bytes ? { ...entry, bytes: Buffer.from(new Uint8Array(entry.bytes).buffer) } : entry;
}

function hasInvalidTags(tags: TagValues): boolean {
  for (const [tag, highest] of HIGHEST_VALUES) {
    const value = tags.integer(tag) ?? 1;
    if (value < 1 || value > highest) return true;
  }
  return false;
}

function readRole(tags: TagValues, photometric: number): TiffLayout['role'] {
  const [flags = 0, oldType] = [tags.integer(TAG.newSubfileType), tags.integer(TAG.subfileType)];
  if (flags & SUBFILE_FLAG.mask || photometric === PHOTOMETRIC.mask) return 'mask';
  if (flags & SUBFILE_FLAG.reduced || oldType === OLD_SUBFILE_TYPE.reduced) return 'reduced';
  const isPage = flags & SUBFILE_FLAG.page || oldType === OLD_SUBFILE_TYPE.page;
  return isPage || tags.integer(TAG.pageNumber) ? 'page' : undefined;
}

function readSamples(tags: TagValues, compression: number) {
  const { file, entries } = tags;
  const limit = TIFF_LIMITS.samplesPerPixel;
  const stated = tags.integer(TAG.samplesPerPixel);
  const statedPhotometric = tags.integer(TAG.photometric);
  const isColor = statedPhotometric === PHOTOMETRIC.rgb || statedPhotometric === PHOTOMETRIC.yCbCr;
  const samples =
    stated || Math.max(entries.get(TAG.bitsPerSample)?.count ?? 1, isColor && isJpeg(compression) ? 3 : 1);
  if (samples > limit) throw overLimit('samples in a pixel', limit);
  const [bits = 1, ...otherBits] = tags.numbers(TAG.bitsPerSample, samples);
  const lacksPalette = statedPhotometric === PHOTOMETRIC.palette && !entries.has(TAG.colorMap) && bits >= 8;
  if (lacksPalette) file.tolerate('its directory promises a palette but has none');
  const photometric = photometricOf(lacksPalette ? undefined : statedPhotometric, samples, compression, entries);
  const colors = colorsOf(photometric, samples);
  const extras = entries.has(TAG.extraSamples)
    ? tags.numbers(TAG.extraSamples, samples - colors)
    : [samples === colors + 1 && UNASSOCIATED_ALPHA];
  const alpha = extras.findIndex((kind) => kind === ASSOCIATED_ALPHA || kind === UNASSOCIATED_ALPHA);
  return {
    samples,
    bits: Number.isInteger(bits) && otherBits.every((other) => other === bits) ? bits : 0,
    photometric,
    colors,
    alpha: alpha < 0 ? undefined : { sample: colors + alpha, premultiplied: extras[alpha] === ASSOCIATED_ALPHA },
  };
}

const isJpeg = (compression: number) => compression === COMPRESSION.jpeg || compression === COMPRESSION.oldJpeg;

/** The colour model of the samples. Where the directory gives none, it is guessed as libtiff does. */
function photometricOf(
  stated: number | undefined,
  samples: number,
  compression: number,
  entries: Directory['entries'],
) {
  // Aperio's slides say RGB whatever they hold, and tell the two apart by their compression.
  if (samples === 3 && compression === COMPRESSION.aperioYCbCr) return PHOTOMETRIC.yCbCr;
  if (samples === 3 && compression === COMPRESSION.aperioRgb) return PHOTOMETRIC.rgb;
  if (stated !== undefined) return stated;
  if (samples >= 3) return isJpeg(compression) ? PHOTOMETRIC.yCbCr : PHOTOMETRIC.rgb;
  if (entries.has(TAG.colorMap)) return PHOTOMETRIC.palette;
  const isFax = compression >= COMPRESSION.faxRuns && compression <= COMPRESSION.group4;
  return isFax ? PHOTOMETRIC.minIsWhite : PHOTOMETRIC.minIsBlack;
}

/** A colour model with too few samples, such as Lab with only L, is read as grey. */
function colorsOf(photometric: number, samples: number): number {
  if (photometric === PHOTOMETRIC.separated) return samples >= 4 ? 4 : 1;
  return (photometric === PHOTOMETRIC.rgb || photometric >= PHOTOMETRIC.yCbCr) && samples >= 3 ? 3 : 1;
}

function readDensity(tags: TagValues, tag: number): number | undefined {
  const entry = tags.entries.get(tag);
  const unit = tags.integer(TAG.resolutionUnit) ?? UNIT.inch;
  if (!entry || !tags.file.holds(entry) || unit === UNIT.none) return undefined;
  const [resolution = 0] = tags.numbers(tag, 1);
  const density = Math.round(resolution * (unit === UNIT.centimetre ? 2.54 : 1) * 100) / 100;
  return density > 0 && Number.isFinite(density) ? density : undefined;
}
