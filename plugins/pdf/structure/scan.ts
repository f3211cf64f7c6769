// Recognises the pictures whose stored bytes are a JPEG, JPEG 2000 or fax image that means the same outside the PDF.
import type { ByteRange, Orientation, Size } from '../../../src/plugin.js';
import type { PdfObjects } from './objects.js';
import { type PdfObject, Stream } from './syntax.js';

export interface Scan {
  readonly coding: 'JPEG' | 'JPEG 2000' | 'CCITT Group 4';
  readonly range: ByteRange;
  readonly size: Size;
  readonly orientation: Orientation;
  /** The colour space that the PDF gives the picture. A JPEG 2000 picture may state its own instead. */
  readonly colorSpace: 'gray' | 'rgb' | undefined;
  /** The stream of the ICC profile. */
  readonly profile: Stream | undefined;
  /** Whether the runs that a fax calls white are shown black. */
  readonly inverted: boolean;
}

const CODINGS = new Map<string, Scan['coding']>([
  ['DCTDecode', 'JPEG'],
  ['JPXDecode', 'JPEG 2000'],
  ['CCITTFaxDecode', 'CCITT Group 4'],
]);
const SPACES = new Map<unknown, Scan['colorSpace']>([
  ['DeviceGray', 'gray'],
  [1, 'gray'],
  ['DeviceRGB', 'rgb'],
  [3, 'rgb'],
]);
const DEFAULT_FAX_COLUMNS = 1728;

export async function describeScan(
  objects: PdfObjects,
  stream: Stream,
  size: Size,
  orientation: Orientation,
): Promise<Scan | undefined> {
  const coding = CODINGS.get((await objects.list(stream, 'Filter')).join());
  const [parameters] = await objects.list(stream, 'DecodeParms');
  const decode = (await objects.list(stream, 'Decode')).join('');
  const isStencil = (await objects.get(stream, 'ImageMask')) === true;
  const [family, detail] = isStencil ? ['DeviceGray'] : await objects.list(stream, 'ColorSpace');
  const profile = family === 'ICCBased' && detail instanceof Stream ? detail : undefined;
  const colorSpace = SPACES.get(profile ? await objects.get(profile, 'N') : family);
  if (!coding || !(colorSpace || (family === undefined && coding === 'JPEG 2000'))) return undefined;

  const range = await objects.rangeOf(stream);
  const scan = { coding, range, size, orientation, colorSpace, profile, inverted: false };
  if (coding !== 'CCITT Group 4') {
    const isPlain = /^(01)*$/.test(decode) && !isStencil && !(await objects.get(stream, 'SMaskInData'));
    return isPlain && (await objects.get(parameters, 'ColorTransform')) !== 0 ? scan : undefined;
  }
  if (colorSpace !== 'gray' || !['', '01', '10'].includes(decode) || !(await isGroup4(objects, parameters, size)))
    return undefined;
  const blackIsOne = (await objects.get(parameters, 'BlackIs1')) === true;
  return { ...scan, profile: undefined, inverted: blackIsOne !== (decode === '10') };
}

/** Whether a page's only picture is black and white. A stencil counts as that picture only if it is painted black. */
export async function isBitonal(objects: PdfObjects, stream: Stream): Promise<boolean> {
  if ((await objects.get(stream, 'ImageMask')) === true) return true;
  const hasPlainRange = /^(01|10|)$/.test((await objects.list(stream, 'Decode')).join(''));
  return (
    hasPlainRange &&
    (await objects.get(stream, 'BitsPerComponent')) === 1 &&
    (await objects.get(stream, 'ColorSpace')) === 'DeviceGray'
  );
}

async function isGroup4(objects: PdfObjects, parameters: PdfObject, { width }: Size): Promise<boolean> {
  const [k, columns = DEFAULT_FAX_COLUMNS, aligned, lineEnds] = await Promise.all(
    ['K', 'Columns', 'EncodedByteAlign', 'EndOfLine'].map((key) => objects.get(parameters, key)),
  );
  return Number(k) < 0 && columns === width && !aligned && !lineEnds;
}
