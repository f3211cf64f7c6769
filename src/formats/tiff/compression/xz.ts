// What TIFF calls LZMA is an XZ stream of one block, in which libtiff puts a delta filter before LZMA2. The XZ library
// has no delta filter, so that is taken out of the block's header and applied here.
import { crc32 } from 'node:zlib';
import { addBytes } from '../samples/predictor.js';
import type { WorkMeter } from '../work-meter.js';

/** The block's header follows the stream's. It has its length, flags, optional sizes, filters, padding and a checksum. */
const BLOCK_AT = 12;
const CHECKSUM_BYTES = 4;
/** In the flags: one less than the number of filters, and whether each of two sizes is given. */
const [FILTER_COUNT_BITS, SIZE_FLAGS] = [0x03, [0x40, 0x80]];
/** Each of these filters takes three bytes: its id, a length of 1, and its one setting. */
const [DELTA, LZMA2, FILTER_BYTES] = [0x03, 0x21, 3];
/** LZMA2's setting is the size of its dictionary: 0 is 4 KB, and each two more double it. */
const SMALLEST_DICTIONARY_POWER = 12;

/** Decompresses an XZ stream that should hold at most `length` bytes. */
export async function decodeXz(bytes: Buffer, length: number, meter: WorkMeter): Promise<Buffer> {
  const { XzReadableStream } = (await import('xz-decompress')).default;
  const { stream, deltaDistance } = withPlainHeader(bytes, length);
  const data = Buffer.allocUnsafe(length);
  let filled = 0;
  for await (const block of new XzReadableStream(new Blob([stream]).stream())) {
    data.set(block, filled);
    filled += block.length;
    if (meter.spend(block.length)) await meter.pause();
  }
  if (deltaDistance > 0) addBytes(data, 0, filled, deltaDistance);
  return data.subarray(0, filled);
}

/** A copy of the stream without its delta filter, and with a dictionary no larger than `length` needs. */
function withPlainHeader(bytes: Buffer, length: number): { stream: Buffer; deltaDistance: number } {
  const stream = Buffer.from(bytes);
  const checksumAt = BLOCK_AT + 4 * (stream.readUInt8(BLOCK_AT) + 1) - CHECKSUM_BYTES;
  const header = stream.subarray(BLOCK_AT, checksumAt);
  if (crc32(header) !== stream.readUInt32LE(checksumAt)) throw new Error('The block header is damaged.');
  const flags = header.readUInt8(1);
  let at = 2;
  for (const flag of SIZE_FLAGS) {
    // A size goes on for as long as its bytes have their top bit set.
    if (flags & flag) while (header.readUInt8(at++) & 0x80);
  }
  let deltaDistance = 0;
  if (header[at] === DELTA && flags & FILTER_COUNT_BITS) {
    deltaDistance = header.readUInt8(at + 2) + 1;
    header.copyWithin(at, at + FILTER_BYTES).fill(0, header.length - FILTER_BYTES);
    header[1] = flags - 1;
  }
  if (header[at] !== LZMA2) throw new Error('The block has a filter other than delta and LZMA2.');
  const enough = 2 * Math.max(0, Math.ceil(Math.log2(length)) - SMALLEST_DICTIONARY_POWER);
  header[at + 2] = Math.min(header.readUInt8(at + 2), enough);
  stream.writeUInt32LE(crc32(header), checksumAt);
  return { stream, deltaDistance };
}
