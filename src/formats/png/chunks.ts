import { crc32 } from 'node:zlib';
import { addRange, corrupt, FileWindow, metadataBudget, truncated } from '../../codec/file-window.js';
import type { FilePart } from '../../codec/joined-reader.js';
import type { ByteReader } from '../../source/byte-reader.js';

export interface PngChunk {
  readonly type: string;
  readonly data: Buffer;
}

const SIGNATURE = '89504e470d0a1a0a';
const METADATA = ['eXIf', 'tEXt', 'zTXt', 'iTXt'];
const DESCRIPTIVE = ['IHDR', 'tRNS', 'iCCP', 'pHYs', ...METADATA];
/** The chunks that an unchanged file keeps. Rendering ignores gAMA, cHRM and APNG frames, so those are dropped too. */
const NEEDED = ['IHDR', 'PLTE', 'tRNS', 'iCCP', 'IDAT', 'IEND'];
/** A long chunk's checksum is worked out this much at a time. */
const CHECKED_BYTES = 512 * 1024;

async function* chunks(file: FileWindow): AsyncGenerator<{ type: string; offset: number; end: number }> {
  if ((await file.exactly(0, 8)).toString('hex') !== SIGNATURE) {
    throw corrupt('PNG', 'has a damaged signature, as a transfer in text mode leaves');
  }
  for (let offset = 8, type = ''; type !== 'IEND'; ) {
    const head = await file.exactly(offset, 8);
    const end = offset + 12 + head.readUInt32BE(0);
    type = head.toString('latin1', 4);
    if (!/^[a-z]{4}$/i.test(type)) throw corrupt('PNG', 'has a damaged chunk');
    if (end > file.reader.size) throw truncated('PNG');
    yield { type, offset, end };
    offset = end;
  }
}

/** The chunks that describe the image: those before its data, and metadata within `tailBytes` of the file's end. */
export async function readChunks(reader: ByteReader, tailBytes: number): Promise<PngChunk[]> {
  const file = new FileWindow(reader, 'PNG');
  const spend = metadataBudget('PNG');
  const found: PngChunk[] = [];
  for await (const { type, offset, end } of chunks(file)) {
    if (type === 'IDAT') {
      const start = Math.max(end, reader.size - tailBytes);
      return [...found, ...findMetadata(await file.exactly(start, reader.size - start))];
    }
    spend(end - offset);
    if (DESCRIPTIVE.includes(type)) found.push({ type, data: await file.exactly(offset + 8, end - offset - 12) });
  }
  throw corrupt('PNG', 'has no image data');
}

/** Finds metadata chunks after the image data by name and checksum, since walking to them would read all of that data. */
function findMetadata(tail: Buffer): PngChunk[] {
  const found: PngChunk[] = [];
  let next = 0;
  for (const { 0: type, index } of tail.toString('latin1').matchAll(new RegExp(METADATA.join('|'), 'g'))) {
    const end = index < next + 4 ? Number.POSITIVE_INFINITY : index + 4 + tail.readUInt32BE(index - 4);
    if (end + 4 > tail.length) continue;
    if (crc32(tail.subarray(index, end)) === tail.readUInt32BE(end)) {
      found.push({ type, data: tail.subarray(index + 4, end) });
    }
    next = end + 4;
  }
  return found;
}

/** The file with only the chunks that its pixels and colours depend on. Fails if one of them is damaged. */
export async function pngParts(reader: ByteReader): Promise<FilePart[]> {
  const file = new FileWindow(reader, 'PNG');
  const parts: FilePart[] = [{ offset: 0, length: 8 }];
  for await (const { type, offset, end } of chunks(file)) {
    if (!NEEDED.includes(type)) continue;
    let sum = 0;
    for (let at = offset + 4; at < end - 4; at += CHECKED_BYTES) {
      sum = crc32(await file.exactly(at, Math.min(CHECKED_BYTES, end - 4 - at)), sum);
    }
    if (sum !== (await file.exactly(end - 4, 4)).readUInt32BE(0)) throw corrupt('PNG', 'fails a checksum');
    addRange(parts, offset, end);
  }
  return parts;
}
