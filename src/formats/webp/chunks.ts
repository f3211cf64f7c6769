import { addRange, FileWindow, truncated } from '../../codec/file-window.js';
import type { FilePart } from '../../codec/joined-reader.js';
import type { ByteReader } from '../../source/byte-reader.js';

const NEEDED = ['ICCP', 'ANIM', 'ANMF', 'ALPH', 'VP8 ', 'VP8L'];
/** The flags in the first byte of a VP8X chunk. */
export const FEATURE = { animation: 0x02, xmp: 0x04, exif: 0x08, alpha: 0x10, profile: 0x20 };
export const RIFF_HEADER_BYTES = 12;

interface Chunk {
  readonly type: string;
  readonly offset: number;
  /** The length of the chunk's data, which follows a header of 8 bytes and is padded to an even length. */
  readonly length: number;
  readonly end: number;
}

export async function* chunks(file: FileWindow): AsyncGenerator<Chunk> {
  const riffEnd = 8 + (await file.exactly(0, RIFF_HEADER_BYTES)).readUInt32LE(4);
  if (riffEnd > file.reader.size) throw truncated('WebP');
  for (let offset = RIFF_HEADER_BYTES; offset + 8 <= riffEnd; ) {
    const head = await file.exactly(offset, 8);
    const [type, length] = [head.toString('latin1', 0, 4), head.readUInt32LE(4)];
    const end = offset + 8 + length + (length & 1);
    if (offset + 8 + length > riffEnd) throw truncated('WebP');
    yield { type, offset, length, end };
    offset = end;
  }
}

/** The file with only the chunks that its pixels and colours depend on, under a header that says so. */
export async function webpParts(reader: ByteReader): Promise<FilePart[]> {
  const file = new FileWindow(reader, 'WebP');
  const riff = Buffer.from(await file.exactly(0, RIFF_HEADER_BYTES));
  const parts: FilePart[] = [riff];
  for await (const { type, offset, end } of chunks(file)) {
    if (end > reader.size) throw truncated('WebP');
    if (NEEDED.includes(type)) addRange(parts, offset, end);
    if (type === 'VP8X' && offset === RIFF_HEADER_BYTES) {
      const features = Buffer.from(await file.exactly(offset, 18));
      features.writeUInt32LE(10, 4);
      features[8]! &= ~(FEATURE.exif | FEATURE.xmp);
      parts.push(features);
    }
  }
  riff.writeUInt32LE(parts.reduce((sum, part) => sum + part.length, 0) - 8, 4);
  return parts;
}
