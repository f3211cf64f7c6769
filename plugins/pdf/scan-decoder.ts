// Hands a page's one picture to the decoder of its own format, as a file that is put together from ranges of the PDF.
import { Readable } from 'node:stream';
import {
  type AbstractDecoder,
  type ByteRange,
  type ByteReader,
  CasabaError,
  type CodecContext,
  hasCode,
} from '../../src/plugin.js';
import { faxHeader, profileSegments, sameSize } from '../../src/plugin-unstable.js';
import type { Scan } from './structure/scan.js';

type Part = ByteRange | Buffer;

const START_OF_IMAGE = Buffer.of(0xff, 0xd8);
/** The JPEG segments for EXIF, XMP and ICC profiles. PDF readers ignore them. */
const IGNORED_SEGMENTS = [0xe1, 0xe2];
const MAX_LEADING_SEGMENTS = 256;

/** The decoder of a page's scan. Undefined if the picture is not what the PDF says of it, in which case PDFium decides what to show. */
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
    const decoder = await openEmbedded?.(joinedReader(reader, parts, `${reader.location}#${range.offset}`));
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
async function jpegParts(reader: ByteReader, range: ByteRange, profile: Buffer | undefined): Promise<Part[]> {
  const parts: Part[] = [START_OF_IMAGE, ...profileSegments(profile)];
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

function joinedReader(source: ByteReader, parts: readonly Part[], location: string): ByteReader {
  const size = parts.reduce((sum, part) => sum + part.length, 0);
  const partsOf = ({ offset, length }: ByteRange): Part[] => {
    let start = 0;
    return parts.flatMap((part) => {
      const [from, to] = [Math.max(0, offset - start), Math.min(part.length, offset + length - start)];
      start += part.length;
      if (from >= to) return [];
      return Buffer.isBuffer(part) ? part.subarray(from, to) : { offset: part.offset + from, length: to - from };
    });
  };
  const readRanges = async (ranges: readonly ByteRange[]) => {
    const wanted = ranges.map(partsOf);
    const fetched = await source.readRanges(wanted.flat().filter((part): part is ByteRange => !Buffer.isBuffer(part)));
    let next = 0;
    const pieces = wanted.map((own) => own.map((part) => (Buffer.isBuffer(part) ? part : fetched[next++]!)));
    return pieces.map((own) => (own.length === 1 ? own[0]! : Buffer.concat(own)));
  };
  async function* chunksOf(range: ByteRange) {
    for (const part of partsOf(range)) yield* Buffer.isBuffer(part) ? [part] : source.stream(part);
  }
  return {
    name: '',
    location,
    version: source.version,
    size,
    readRanges,
    read: async (offset, length) => (await readRanges([{ offset, length }]))[0]!,
    stream: (range = { offset: 0, length: size }) => Readable.from(chunksOf(range), { objectMode: false }),
    async localFile() {
      throw new CasabaError('SOURCE_UNSUPPORTED', 'A picture inside a PDF has no file of its own.');
    },
  };
}
