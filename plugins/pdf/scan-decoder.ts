// Hands a page's one picture to the decoder of its own format, as a file that is put together from ranges of the PDF.
import { type AbstractDecoder, type ByteRange, type ByteReader, type CodecContext, hasCode } from '../../src/plugin.js';
import { type FilePart, faxHeader, joinedReader, profileSegments, sameSize } from '../../src/plugin-unstable.js';
import type { Scan } from './structure/scan.js';

const START_OF_IMAGE = Buffer.of(0xff, 0xd8);
/** The JPEG segments for EXIF, XMP and ICC profiles. PDF readers ignore them. */
const IGNORED_SEGMENTS = [0xe1, 0xe2];
const MAX_LEADING_SEGMENTS = 256;

/** The decoder of a page's scan. Undefined if the picture is not as the PDF describes it, so that PDFium draws it. */
export async function openScan(
  { openEmbedded }: Pick<CodecContext, 'openEmbedded'>,
  reader: ByteReader,
  scan: Scan,
  profile: Buffer | undefined,
): Promise<AbstractDecoder | undefined> {
  const { coding, range, size, inverted } = scan;
  // With a wrong length the picture would be cut short, whereas PDFium looks for its end.
  const after = await reader.read(Math.min(reader.size, range.offset + range.length), 16);
  if (!/^\s*endstream/.test(after.toString('latin1'))) return undefined;
  const parts =
    coding === 'JPEG'
      ? await jpegParts(reader, range, profile)
      : coding === 'CCITT Group 4'
        ? [faxHeader(size, range.length, inverted), range]
        : [range];
  try {
    const decoder = await openEmbedded?.(joinedReader(parts, reader));
    const page = (await decoder?.info())?.pages[0];
    const hasColors =
      page && ['rgb', 'gray'].includes(page.colorSpace) && page.colorSpace === (scan.colorSpace ?? page.colorSpace);
    return hasColors && sameSize(page.size, size) && !page.alpha && !page.bands ? decoder : undefined;
  } catch (error) {
    if (hasCode(error, 'SOURCE_CORRUPT', 'SOURCE_UNSUPPORTED')) return undefined;
    throw error;
  }
}

/** The JPEG with the PDF's profile in place of its own profile and orientation. */
async function jpegParts(reader: ByteReader, range: ByteRange, profile: Buffer | undefined): Promise<FilePart[]> {
  const parts: FilePart[] = [START_OF_IMAGE, ...profileSegments(profile)];
  const end = range.offset + range.length;
  let offset = range.offset + START_OF_IMAGE.length;
  for (let count = 0; count < MAX_LEADING_SEGMENTS && offset + 4 <= end; count++) {
    const head = await reader.read(offset, 4);
    const isLeading = head.length === 4 && head[0] === 0xff && head[1]! >= 0xdb && head[1]! < 0xff;
    const length = isLeading ? 2 + head.readUInt16BE(2) : Infinity;
    if (offset + length > end) break;
    if (!IGNORED_SEGMENTS.includes(head[1]!)) parts.push({ offset, length });
    offset += length;
  }
  return [...parts, { offset, length: Math.max(0, end - offset) }];
}
