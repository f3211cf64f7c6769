import type { Metadata } from '../../image/index.js';
import { hasCode } from '../../support/errors.js';
import { parseMetadata } from '../metadata/index.js';
import { byteLengthOf, type Directory, type TiffFile } from './file.js';
import { TAG, TYPE } from './tags.js';
import { HEADER_BYTES, integers, type StoredField, writeDirectory, writeTiff } from './writer.js';

/** The tags of a page that describe it, as opposed to those that say where it is stored. */
const DESCRIPTIVE = new Set<number>([
  ...[TAG.width, TAG.height, TAG.bitsPerSample, TAG.compression, TAG.photometric, TAG.samplesPerPixel],
  ...[TAG.planarConfiguration, TAG.orientation, TAG.xResolution, TAG.yResolution, TAG.resolutionUnit, TAG.pageNumber],
  ...Object.values({ documentName: 269, description: 270, make: 271, model: 272, pageName: 285, software: 305 }),
  ...Object.values({ dateTime: 306, artist: 315, computer: 316, whitePoint: 318, primaries: 319, copyright: 33432 }),
]);
const [MAKER_NOTE, INTEROPERABILITY_DIRECTORY] = [37500, 40965];
/** The interoperability link and maker notes hold offsets into the original file. */
const UNMOVABLE = new Set([TAG.exifDirectory, TAG.gpsDirectory, MAKER_NOTE, INTEROPERABILITY_DIRECTORY]);
const MAX_VALUE_BYTES = 64 * 1024;
const MAX_FIELDS = 256;
/** The last type that can be copied. Later ones are links, or exist only in BigTIFF. */
const LAST_PLAIN_TYPE = TYPE.double;

/** A page's metadata. Its tags are copied into a small TIFF, because the EXIF parser needs a whole file in memory. */
export async function readTiffMetadata(file: TiffFile, offset: number): Promise<Metadata> {
  const directory = await file.directory(offset);
  const fields = await copyFields(file, directory, (tag) => DESCRIPTIVE.has(tag));
  const { littleEndian } = file;
  let data = Buffer.alloc(0);
  for (const tag of [TAG.exifDirectory, TAG.gpsDirectory]) {
    const linked = await readLinked(file, directory, tag);
    if (!linked) continue;
    const position = HEADER_BYTES + data.length;
    const copied = await copyFields(file, linked, (other) => !UNMOVABLE.has(other));
    fields.push(integers(tag, TYPE.long, [position], littleEndian));
    data = Buffer.concat([data, writeDirectory(copied, position, { littleEndian })]);
  }
  const block = (tag: number) => {
    const entry = directory.entries.get(tag);
    return entry && file.holds(entry) ? file.bytes(entry) : undefined;
  };
  const [iptc, xmp] = await Promise.all([block(TAG.iptc), block(TAG.xmp)]);
  return parseMetadata({ exif: writeTiff(fields, [data], littleEndian), iptc, xmp });
}

/** Reads a linked directory. Editors often leave the link dangling, which is no reason to lose the other metadata. */
async function readLinked(file: TiffFile, parent: Directory, tag: number): Promise<Directory | undefined> {
  try {
    const offset = await file.integer(parent.entries.get(tag));
    return offset ? await file.directory(offset) : undefined;
  } catch (error) {
    if (hasCode(error, 'SOURCE_CORRUPT', 'SOURCE_TOO_LARGE')) return undefined;
    throw error;
  }
}

function copyFields(file: TiffFile, { entries }: Directory, wanted: (tag: number) => boolean): Promise<StoredField[]> {
  const kept = [...entries].filter(
    ([tag, entry]) =>
      wanted(tag) && entry.type <= LAST_PLAIN_TYPE && byteLengthOf(entry) <= MAX_VALUE_BYTES && file.holds(entry),
  );
  return Promise.all(
    kept.slice(0, MAX_FIELDS).map(async ([tag, entry]) => ({ tag, type: entry.type, bytes: await file.bytes(entry) })),
  );
}
