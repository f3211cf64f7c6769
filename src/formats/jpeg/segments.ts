// The segments of a JPEG stream that is in memory, and how to write them.
import type { Size } from '../../image/index.js';

/** The markers, by the byte that follows 0xFF. */
export const MARKER = {
  baseline: 0xc0,
  extended: 0xc1,
  huffmanTables: 0xc4,
  firstRestart: 0xd0,
  startOfImage: 0xd8,
  endOfImage: 0xd9,
  startOfScan: 0xda,
  quantisationTables: 0xdb,
  numberOfLines: 0xdc,
  restartInterval: 0xdd,
  jfif: 0xe0,
  app1: 0xe1,
  profile: 0xe2,
  photoshop: 0xed,
  adobe: 0xee,
  comment: 0xfe,
} as const;

/** The text at the start of an application segment, which says what it holds. */
export const LABEL = {
  jfif: 'JFIF\0',
  exif: 'Exif\0',
  xmp: 'http://ns.adobe.com/xap/1.0/\0',
  extendedXmp: 'http://ns.adobe.com/xmp/extension/\0',
  profile: 'ICC_PROFILE\0',
  photoshop: 'Photoshop 3.0\0',
  adobe: 'Adobe',
} as const;

/** The most bytes in the body of a segment. */
export const MAX_BODY_BYTES = 0xffff - 2;

export const START_OF_IMAGE = Buffer.from([0xff, MARKER.startOfImage]);
export const END_OF_IMAGE = Buffer.from([0xff, MARKER.endOfImage]);

export interface Segment {
  readonly marker: number;
  /** The bytes after the marker and the length. */
  readonly body: Buffer;
}

export interface Header {
  /** The segments up to and including the first scan's header, without application segments and comments. */
  readonly segments: readonly Segment[];
  /** Where the coded data starts. */
  readonly length: number;
}

/** The most segments in a header. Real tiles have far fewer, and a header of countless tiny ones is refused quickly. */
const MAX_SEGMENTS = 1024;

/** The low three bits of a frame's marker name its process. Those above lossless are hierarchical. */
export const PROCESS = { mask: 7, progressive: 2, lossless: 3 };

export const isRestart = (marker: number) => (marker & 0xf8) === MARKER.firstRestart;

/** The segments at the start of `bytes`, up to the first scan or to whatever is not a whole segment. */
export function readSegments(bytes: Buffer): Header {
  const segments: Segment[] = [];
  let at = 0;
  for (let count = 0; count < MAX_SEGMENTS && bytes[at] === 0xff && bytes[at + 1]! >= MARKER.baseline; ) {
    const marker = bytes[at + 1]!;
    if (marker === 0xff || marker === MARKER.startOfImage || isRestart(marker)) {
      at += marker === 0xff ? 1 : 2;
      continue;
    }
    const end = at + 4 <= bytes.length ? at + 2 + bytes.readUInt16BE(at + 2) : Infinity;
    if (marker === MARKER.endOfImage || end > bytes.length || end < at + 4) break;
    if (marker < MARKER.jfif) segments.push({ marker, body: bytes.subarray(at + 4, end) });
    at = end;
    count++;
    if (marker === MARKER.startOfScan) break;
  }
  return { segments, length: at };
}

/** The header of a stream. Undefined unless the stream starts as a JPEG does and reaches a scan. */
export function readHeader(stream: Buffer): Header | undefined {
  if (stream[0] !== 0xff || stream[1] !== MARKER.startOfImage) return undefined;
  const header = readSegments(stream);
  return header.segments.at(-1)?.marker === MARKER.startOfScan ? header : undefined;
}

/** Whether a segment is a frame header, of any coding process. The three markers left out of the range are tables. */
export function isFrame({ marker, body }: Segment): boolean {
  return marker >> 4 === 0xc && (marker === MARKER.baseline || marker % 4 !== 0) && body.length >= 6;
}

/** The fields of a frame header. `sampling` has the factor across in its high four bits, and down in its low four. */
export function parseFrame({ marker, body }: Segment) {
  const size: Size = { width: body.readUInt16BE(3), height: body.readUInt16BE(1) };
  const components = Array.from({ length: body[5]! }, (_, index) => {
    const [id = 0, sampling = 0, table = 0] = body.subarray(6 + 3 * index);
    return { id, sampling, table };
  });
  return { process: marker & PROCESS.mask, bits: body[0]!, size, components };
}

/** The one frame among a header's segments. Undefined if there is none, or more than one. */
export function frameOf(header: Header | undefined): ReturnType<typeof parseFrame> | undefined {
  const [frame, second] = header?.segments.filter(isFrame) ?? [];
  return frame && !second ? parseFrame(frame) : undefined;
}

export function withFrameHeight({ marker, body }: Segment, height: number): Segment {
  const copy = Buffer.from(body);
  copy.writeUInt16BE(height, 1);
  return { marker, body: copy };
}

export function holdsTables({ marker }: Segment): boolean {
  return marker === MARKER.quantisationTables || marker === MARKER.huffmanTables;
}

/** The tables of one kind as stored, by id, which for a Huffman table includes its class. Undefined if one is damaged. */
export function readTables(segments: readonly Segment[], marker: number): Map<number, Buffer> | undefined {
  const tables = new Map<number, Buffer>();
  const huffman = marker === MARKER.huffmanTables;
  for (const { body } of segments.filter((segment) => segment.marker === marker)) {
    for (let at = 0; at < body.length; ) {
      const id = body[at++]!;
      const length = huffman ? huffmanLength(body.subarray(at, at + 16)) : 64 << (id >> 4);
      if ((id & ~0x13) !== 0 || !length || at + length > body.length) return undefined;
      tables.set(huffman ? id : id & 3, body.subarray(at, at + length));
      at += length;
    }
  }
  return tables;
}

/** The length of a Huffman table with these counts. Undefined if they ask for more codes than there are. */
function huffmanLength(counts: Buffer): number | undefined {
  let symbols = 0;
  let space = 0;
  counts.forEach((count, index) => {
    symbols += count;
    space += count << (15 - index);
  });
  return symbols <= 256 && space < 0x10000 ? 16 + symbols : undefined;
}

export function writeSegment({ marker, body }: Segment): Buffer {
  const length = body.length + 2;
  return Buffer.concat([Buffer.from([0xff, marker, length >> 8, length & 0xff]), body]);
}

/** A copy of a JPEG with more segments. They follow any JFIF segment, which has to stay first. */
export function insertSegments(jpeg: Buffer, segments: readonly Buffer[]): Buffer {
  const at = jpeg[3] === MARKER.jfif ? 4 + jpeg.readUInt16BE(4) : START_OF_IMAGE.length;
  return Buffer.concat([jpeg.subarray(0, at), ...segments, jpeg.subarray(at)]);
}

const JFIF = writeSegment({ marker: MARKER.jfif, body: Buffer.from('JFIF\0\x01\x01\0\0\x01\0\x01\0\0', 'latin1') });
const ADOBE_RGB = writeSegment({ marker: MARKER.adobe, body: Buffer.from('Adobe\0\x64\0\0\0\0\0', 'latin1') });

/** The segment that names the colour model. JFIF always means grey or YCbCr, so RGB must go without it. */
export function colorSegment(tiles: { readonly rgb: boolean; readonly channels: number }): Buffer {
  return tiles.rgb && tiles.channels === 3 ? ADOBE_RGB : JFIF;
}

const PROFILE_TAG = Buffer.from(LABEL.profile);
/** Each piece of a profile follows the label, its own number and the count of pieces. */
const PROFILE_CHUNK = MAX_BODY_BYTES - PROFILE_TAG.length - 2;

export function profileSegments(profile: Buffer | undefined): Buffer[] {
  if (!profile) return [];
  const count = Math.ceil(profile.length / PROFILE_CHUNK);
  return Array.from({ length: count }, (_, index) => {
    const chunk = profile.subarray(index * PROFILE_CHUNK, (index + 1) * PROFILE_CHUNK);
    const body = Buffer.concat([PROFILE_TAG, Buffer.from([index + 1, count]), chunk]);
    return writeSegment({ marker: MARKER.profile, body });
  });
}
