import type { WorkMeter } from '../work-meter.js';

// A Zstandard frame (RFC 8878) starts with a magic number and a byte of flags. Then comes either a byte that gives the
// window, which is how far back the data may refer, or, in a "single segment", a dictionary id and the content's size.
const MAGIC = 0xfd2fb528;
const [FLAGS_AT, AFTER_FLAGS] = [4, 5];
const SINGLE_SEGMENT = 0x20;
/** The length of the dictionary id, by the low two bits of the flags. */
const DICTIONARY_ID_BYTES = [0, 1, 2, 4];
/** The length of the content size, by the high two bits of the flags. Of an 8-byte field, only the low 6 are read. */
const CONTENT_SIZE_BYTES = [1, 2, 4, 6];
/** The window's byte holds its power of two, less 10, above three bits of fraction. */
const [SMALLEST_WINDOW_POWER, WINDOW_FRACTION_BITS] = [10, 3];
/** The largest window that the reference decoder allows by default. */
const LARGEST_WINDOW = 2 ** 27;
/** The input is fed in steps of this size, between which other requests can run. */
const INPUT_STEP = 2048;

/** Decompresses one Zstandard frame that should hold at most `length` bytes. */
export async function decodeZstd(bytes: Buffer, length: number, meter: WorkMeter): Promise<Buffer> {
  const { Decompress } = await import('fzstd');
  const data = Buffer.allocUnsafe(length);
  let filled = 0;
  const stream = new Decompress((block) => {
    data.set(block, filled);
    filled += block.length;
    meter.spend(block.length);
  });
  const frame = withBoundedWindow(bytes, Math.min(length, LARGEST_WINDOW));
  for (let at = 0; at < frame.length && filled < length; at += INPUT_STEP) {
    const isLast = at + INPUT_STEP >= frame.length;
    stream.push(frame.subarray(at, at + INPUT_STEP), isLast);
    if (meter.spend(0)) await meter.pause();
  }
  return data.subarray(0, filled);
}

/**
 * fzstd allocates the window that a frame asks for, and moves all of it for each block. Writers ask for megabytes even
 * for a small tile. No frame can refer back past its own start, so a window of its `length` is always enough.
 */
function withBoundedWindow(bytes: Buffer, length: number): Buffer {
  if (bytes.readUInt32LE(0) !== MAGIC) throw new Error('There is no Zstandard frame.');
  const flags = bytes.readUInt8(FLAGS_AT);
  if (flags & SINGLE_SEGMENT) {
    const contentSize = bytes.readUIntLE(
      AFTER_FLAGS + DICTIONARY_ID_BYTES[flags & 3]!,
      CONTENT_SIZE_BYTES[flags >> 6]!,
    );
    if (contentSize > length) throw new Error('The frame holds too much.');
    return bytes;
  }
  const enough = Math.max(0, Math.ceil(Math.log2(length)) - SMALLEST_WINDOW_POWER) << WINDOW_FRACTION_BITS;
  if (bytes.readUInt8(AFTER_FLAGS) <= enough) return bytes;
  const frame = Buffer.from(bytes);
  frame[AFTER_FLAGS] = enough;
  return frame;
}
