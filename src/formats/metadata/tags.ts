import ExifReader from 'exifreader';
import type { Metadata } from '../../image/index.js';
import { TAG } from '../tiff/tags.js';
import { blob, writeTiff } from '../tiff/writer.js';
import { exifStructure } from './exif.js';

type Fields = Record<string, unknown>;
interface Tag {
  readonly value?: unknown;
  readonly computed?: unknown;
  readonly description?: unknown;
}

/** Tags that locate or hold other data, and mean nothing by themselves. */
const STRUCTURAL =
  /IFD Pointer$|^(Strip|Tile)(Offsets|ByteCounts)$|^JPEG(Tables|InterchangeFormat)|^(MakerNote|ApplicationNotes|IPTC-NAA|ICC_Profile|ImageSourceData|PhotoshopSettings|PrintIM|Thumbnail)$/;
/** Text that EXIF stores as bytes. */
const BYTE_TEXT =
  /^(UserComment|XP[A-Z]\w+|(Exif|Flashpix|Interoperability)Version|GPS(ProcessingMethod|AreaInformation))$/;
const MAX_VALUES = 256;

/** The tags of one group. Damaged metadata gives none, since it is no reason to refuse an image. */
function load(tiff: Buffer, group: 'exif' | 'iptc'): [string, Tag | Tag[]][] {
  try {
    const tags = ExifReader.load(tiff, { expanded: true, computed: true, includeTags: { [group]: true } });
    return Object.entries(tags[group] ?? {});
  } catch {
    return [];
  }
}

const fieldsOf = (entries: (readonly [string, unknown])[]) =>
  entries.length ? Object.fromEntries(entries) : undefined;

const isPair = (value: unknown) => Array.isArray(value) && value.length === 2 && value.every(Number.isInteger);

/** The library gives a fraction as a pair of integers, and its quotient as the computed value. */
const holdsFractions = ({ value, computed }: Tag) =>
  Array.isArray(value) &&
  value.length > 0 &&
  (isPair(value) ? typeof computed === 'number' || computed === null : value.every(isPair));

export function parseExif(exif: Buffer): Pick<Metadata, 'exif' | 'exifFractions'> {
  const tiff = exifStructure(exif);
  const tags = (tiff ? (load(tiff, 'exif') as [string, Tag][]) : []).filter(([name]) => !STRUCTURAL.test(name));
  const isWanted = ([, value]: readonly [string, unknown]) =>
    value !== undefined && !(Array.isArray(value) && value.length > MAX_VALUES);
  const values = fieldsOf(
    tags
      .map(([name, tag]) => [name, BYTE_TEXT.test(name) ? tag.description : (tag.computed ?? tag.value)] as const)
      .filter(isWanted),
  );
  const fractions = fieldsOf(
    tags
      .filter(([, tag]) => holdsFractions(tag))
      .map(([name, tag]) => [name, tag.value] as const)
      .filter(isWanted),
  );
  return { ...(values && { exif: values }), ...(fractions && { exifFractions: fractions }) };
}

/** Parses IIM records, bare or among Photoshop's resources. A repeated field becomes a list. */
export function parseIptc(iptc: Buffer): Fields | undefined {
  const records = iptc[0] === 0x1c ? iptc : iptcResource(iptc);
  // The library reads IPTC only inside an image, so it is given a TIFF of that one tag.
  const tags = records?.length ? load(writeTiff([blob(TAG.iptc, records)]), 'iptc') : [];
  return fieldsOf(
    tags.map(([name, tag]) => [name, Array.isArray(tag) ? tag.map((item) => item.description) : tag.description]),
  );
}

function iptcResource(resources: Buffer): Buffer | undefined {
  for (let at = resources.indexOf('8BIM'); at >= 0 && at + 12 <= resources.length; ) {
    const start = at + 10 + ((resources[at + 6]! + 2) & ~1);
    if (start > resources.length) break;
    const end = start + resources.readUInt32BE(start - 4);
    if (resources.readUInt16BE(at + 4) === 0x0404) return resources.subarray(start, end);
    at = resources.indexOf('8BIM', end);
  }
  return undefined;
}
