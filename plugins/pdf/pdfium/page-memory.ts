// Works out from a page's objects, without decoding any picture, how much memory PDFium needs to draw it.
import type { Size } from '../../../src/plugin.js';
import { OBJECT_TYPE, objectsOf } from './page-objects.js';
import type { Pdfium } from './pdfium-types.js';

export interface PageMemory {
  readonly objectBytes: number;
  /** PDFium decodes each picture whole, for any part of the page. `stored` is its length in the file. */
  readonly pictures: readonly (PictureMemory & Size & { readonly stored: number })[];
}

/** The memory of one picture. `kept` stays until the page is closed, and `transient` only while it is decoded. */
interface PictureMemory {
  readonly kept: number;
  readonly transient: number;
  /** Whether PDFium decodes the picture at a lower resolution if that is enough for the bitmap. */
  readonly reduces?: boolean;
  /** Whether PDFium decodes the picture row by row, and so need not hold it if it is very large. */
  readonly streams?: boolean;
}

/** PDFium keeps no decoded picture of this size that it can read row by row. */
const HUGE_PICTURE_BYTES = 60_000_000;
/** About what a parsed path or run of text takes. */
const OBJECT_BYTES = 400;
/** The size of an FPDF_IMAGEOBJ_METADATA, and where it has its bits for each pixel. */
const METADATA = { bytes: 28, bitsAt: 16 };
const MAX_FILTER_NAME = 32;
/** The filters that PDFium decodes row by row, so that it can say how deep a picture is without decoding it. */
const ROW_FILTERS = /^(Fl|FlateDecode|RL|RunLengthDecode|)$/;

export function measurePage(pdfium: Pdfium, page: number): PageMemory {
  // A picture that is placed many times is decoded once. PDFium does not identify repeats, so they are told by size.
  const pictures = new Map<string, PageMemory['pictures'][number]>();
  let objects = 0;
  for (const { object, type } of objectsOf(pdfium, page)) {
    objects++;
    if (type !== OBJECT_TYPE.image) continue;
    const { width, height } = describe(pdfium, object, 0);
    const stored = pdfium.c.FPDFImageObj_GetImageDataRaw(object, 0, 0);
    const key = [width, height, stored].join();
    if (!pictures.has(key))
      pictures.set(key, { width, height, stored, ...measurePicture(pdfium, page, object, width * height, stored) });
  }
  return { objectBytes: objects * OBJECT_BYTES, pictures: [...pictures.values()] };
}

/** The size of a page's pictures once they are decoded. */
export const decodedBytesOf = ({ pictures }: PageMemory): number =>
  pictures.reduce((sum, { kept, transient }) => sum + kept + transient, 0);

/** What a page's pictures take when it is drawn on `bitmap`. Masks that are not known are taken to be full size. */
export function pictureBytesOf({ pictures }: PageMemory, maskPixels: number | undefined, bitmap: Size): number {
  let kept = maskPixels ?? 0;
  let transient = 0;
  for (const picture of pictures) {
    const { width, height, stored } = picture;
    const ratio = picture.reduces ? Math.min(width / bitmap.width, height / bitmap.height) : 1;
    const share = 4 ** -Math.floor(Math.log2(Math.max(1, ratio)));
    const held = picture.streams && picture.kept >= HUGE_PICTURE_BYTES ? 0 : picture.kept * share;
    // OpenJPEG indexes all of a picture's code-blocks, whatever resolution it decodes.
    const index = picture.reduces ? width * height + stored : 0;
    kept += held + stored + (maskPixels === undefined ? Math.min(width * height, picture.kept) : 0);
    transient = Math.max(transient, picture.transient * share + stored + index);
  }
  return Math.ceil(kept + transient);
}

function measurePicture(pdfium: Pdfium, page: number, object: number, pixels: number, stored: number): PictureMemory {
  const filters = filtersOf(pdfium, object);
  const inspect = <T>(read: (data: Buffer) => T) =>
    pdfium.withMemory(stored + 1, (address) => {
      pdfium.c.FPDFImageObj_GetImageDataRaw(object, address, stored);
      return read(pdfium.bytes(address, stored));
    });
  switch (filters.at(-1)) {
    case 'CCF':
    case 'CCITTFaxDecode':
    case 'JBIG2Decode':
      return { kept: pixels / 8, transient: pixels / 4 };
    case 'DCT':
    case 'DCTDecode': {
      const { components, coefficients } = (filters.length === 1 && inspect(readJpegFrame)) || COSTLIEST_JPEG;
      return { kept: pixels * Math.min(components, 3), transient: pixels * coefficients * 2, streams: true };
    }
    case 'JPXDecode': {
      const components = (filters.length === 1 && inspect(countJpxComponents)) || 4;
      // OpenJPEG holds each sample in four bytes, beside the copy that PDFium makes of it.
      return { kept: pixels * components, transient: pixels * components * 5, reduces: true };
    }
    default: {
      const byRows = ROW_FILTERS.test(filters.join());
      const bytes = (pixels * ((byRows && describe(pdfium, object, page).bits) || 32)) / 8;
      return { kept: bytes, transient: byRows ? 0 : 2 * bytes, streams: byRows };
    }
  }
}

/** A picture's size and depth. PDFium gives `bits` only if `page` is passed, and then starts to decode the picture. */
function describe({ c, bytes, withMemory }: Pdfium, object: number, page: number) {
  return withMemory(METADATA.bytes, (address) => {
    bytes(address, METADATA.bytes).fill(0);
    c.FPDFImageObj_GetImageMetadata(object, page, address);
    const fields = bytes(address, METADATA.bytes);
    return {
      width: fields.readUInt32LE(0),
      height: fields.readUInt32LE(4),
      bits: fields.readUInt32LE(METADATA.bitsAt),
    };
  });
}

function filtersOf({ c, readString }: Pdfium, object: number): string[] {
  const nameAt = (index: number) =>
    readString(MAX_FILTER_NAME, 'latin1', (...buffer) => c.FPDFImageObj_GetImageFilter(object, index, ...buffer));
  return Array.from({ length: c.FPDFImageObj_GetImageFilterCount(object) }, (_, index) => nameAt(index) || '?');
}

interface JpegFrame {
  readonly components: number;
  /** How many coefficients, of two bytes each, the decoder holds for each pixel. Only progressive JPEGs need any. */
  readonly coefficients: number;
}

const COSTLIEST_JPEG: JpegFrame = { components: 3, coefficients: 3 };
const SEQUENTIAL_FRAMES = [0xc0, 0xc1, 0xc9];
const PROGRESSIVE_FRAMES = [0xc2, 0xca];

function readJpegFrame(data: Buffer): JpegFrame | undefined {
  for (let at = 2; at + 10 < data.length && data[at] === 0xff; at += 2 + data.readUInt16BE(at + 2)) {
    const components = data[at + 9]!;
    if (SEQUENTIAL_FRAMES.includes(data[at + 1]!)) return { components, coefficients: 0 };
    if (!PROGRESSIVE_FRAMES.includes(data[at + 1]!)) continue;
    // Each component has a byte that holds its sampling factors, across and down.
    const factors = Array.from({ length: components }, (_, index) => data[at + 11 + 3 * index] ?? 0);
    const shares = factors.map((both) => (both >> 4) * (both & 15));
    return { components, coefficients: shares.reduce((sum, share) => sum + share, 0) / Math.max(1, ...shares) };
  }
  return undefined;
}

/** A codestream starts with these two markers, and gives its count of components 40 bytes further on. */
const CODESTREAM_START = Buffer.from('ff4fff51', 'hex');
const COMPONENT_COUNT_AT = 40;

function countJpxComponents(data: Buffer): number | undefined {
  const start = data.indexOf(CODESTREAM_START);
  const at = start + COMPONENT_COUNT_AT;
  return start >= 0 && at + 2 <= data.length ? data.readUInt16BE(at) : undefined;
}
