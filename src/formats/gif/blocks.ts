import { addRange, corrupt, FileWindow, metadataBudget, truncated } from '../../codec/file-window.js';
import type { FilePart } from '../../codec/joined-reader.js';
import type { ByteReader } from '../../source/byte-reader.js';

const [IMAGE, EXTENSION, TRAILER] = [0x2c, 0x21, 0x3b];
/** The kind given to bytes that start no block. */
const STRAY = -1;
const [CONTROL, COMMENT, APPLICATION] = [0xf9, 0xfe, 0xff];

interface Block {
  /** The block's kind: IMAGE, TRAILER, STRAY or an extension's label. */
  readonly kind: number;
  /** An application extension's name. */
  readonly name: string;
  readonly offset: number;
  readonly end: number;
}

const paletteBytes = (flags: number) => (flags & 0x80 ? 3 << ((flags & 7) + 1) : 0);

async function* blocks(file: FileWindow): AsyncGenerator<Block> {
  let offset = 13 + paletteBytes((await file.exactly(0, 13))[10]!);
  let hasFrame = false;
  // Many writers leave out the trailer.
  while (offset !== file.reader.size) {
    const head = await file.from(offset, 14);
    if (head[0] === TRAILER) return yield { kind: TRAILER, name: '', offset, end: offset + 1 };
    if (head[0] !== IMAGE && head[0] !== EXTENSION) {
      // Browsers show the frames before stray bytes. A stray zero is damage, as it means that a frame's end was lost.
      if (!hasFrame || head[0] === 0) throw corrupt('GIF', 'has a damaged block');
      return yield { kind: STRAY, name: '', offset, end: file.reader.size };
    }
    if (head.length < (head[0] === IMAGE ? 12 : 3)) throw truncated('GIF');
    hasFrame ||= head[0] === IMAGE;
    const kind = head[0] === IMAGE ? IMAGE : head[1]!;
    const end = await skipData(file, offset + (head[0] === IMAGE ? 11 + paletteBytes(head[9]!) : 2));
    yield { kind, name: kind === APPLICATION ? head.toString('latin1', 3, 14) : '', offset, end };
    offset = end;
  }
}

async function skipData(file: FileWindow, start: number): Promise<number> {
  for (let offset = start; ; ) {
    const bytes = await file.from(offset, 1);
    if (bytes.length === 0) throw truncated('GIF');
    let at = 0;
    for (; at < bytes.length; at += bytes[at]! + 1) if (bytes[at] === 0) return offset + at + 1;
    offset += at;
  }
}

interface GifText {
  readonly xmp: Buffer | undefined;
  readonly comments: string[];
  /** The offset of stray bytes that start no block, if any come before the trailer. */
  readonly strayAt?: number;
}

/** Reads a GIF's XMP and comments. It throws if the file is cut short, which libvips would show with a blank bottom. */
export async function readGifText(reader: ByteReader): Promise<GifText> {
  const file = new FileWindow(reader, 'GIF');
  const spend = metadataBudget('GIF');
  const comments: string[] = [];
  let xmp: Buffer | undefined;
  for await (const { kind, name, offset, end } of blocks(file)) {
    if (kind === STRAY) return { xmp, comments, strayAt: offset };
    if (kind !== COMMENT && name !== 'XMP DataXMP') continue;
    spend(end - offset);
    const bytes = await file.exactly(offset, end - offset);
    // XMP is not split into sub-blocks. It is followed by 258 bytes of filler for readers that assume it is.
    if (kind === COMMENT) comments.push(joinData(bytes.subarray(2)).toString());
    else xmp = bytes.subarray(14, -258);
  }
  return { xmp, comments };
}

function joinData(bytes: Buffer): Buffer {
  const pieces: Buffer[] = [];
  for (let at = 0; bytes[at]; at += bytes[at]! + 1) pieces.push(bytes.subarray(at + 1, at + 1 + bytes[at]!));
  return Buffer.concat(pieces);
}

/** The file with only its frames, their timing and the loop count. Undefined if it has no trailer. */
export async function gifParts(reader: ByteReader): Promise<FilePart[] | undefined> {
  const parts: FilePart[] = [];
  for await (const { kind, name, offset, end } of blocks(new FileWindow(reader, 'GIF'))) {
    if (parts.length === 0) addRange(parts, 0, offset);
    if (kind === IMAGE || kind === CONTROL || kind === TRAILER || name === 'NETSCAPE2.0') addRange(parts, offset, end);
    if (kind === TRAILER) return parts;
  }
  return undefined;
}
