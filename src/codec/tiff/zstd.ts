import type { Pace } from './pace.js';

const MAGIC = 0xfd2fb528;
const SINGLE_SEGMENT = 0x20;
const SMALLEST_WINDOW_LOG = 10;
/** The most that the reference decoder allows by default. */
const LARGEST_WINDOW = 2 ** 27;
const INPUT_STEP = 2048;

/** One Zstandard frame that should give up to `length` bytes. It is fed in steps, so as not to hold the event loop. */
export async function unzstdChunk(bytes: Buffer, length: number, pace: Pace): Promise<Buffer> {
  const { Decompress } = await import('fzstd');
  const data = Buffer.allocUnsafe(length);
  let filled = 0;
  const stream = new Decompress((block) => {
    data.set(block, filled);
    filled += block.length;
    pace.spend(block.length);
  });
  const frame = withBoundedWindow(bytes, Math.min(length, LARGEST_WINDOW));
  for (let at = 0; at < frame.length && filled < length; at += INPUT_STEP) {
    stream.push(frame.subarray(at, at + INPUT_STEP), at + INPUT_STEP >= frame.length);
    if (pace.spend(0)) await pace.rest();
  }
  return data.subarray(0, filled);
}

/** fzstd moves its whole window for each block. Writers ask for megabytes, but no frame looks back past its start. */
function withBoundedWindow(bytes: Buffer, length: number): Buffer {
  if (bytes.readUInt32LE(0) !== MAGIC) throw new Error('There is no Zstandard frame.');
  const flags = bytes.readUInt8(4);
  if (flags & SINGLE_SEGMENT) {
    const stated = bytes.readUIntLE(5 + [0, 1, 2, 4][flags & 3]!, [1, 2, 4, 6][flags >> 6]!);
    if (stated > length) throw new Error('The frame holds too much.');
    return bytes;
  }
  const enough = Math.max(0, Math.ceil(Math.log2(length)) - SMALLEST_WINDOW_LOG) << 3;
  if (bytes.readUInt8(5) <= enough) return bytes;
  const frame = Buffer.from(bytes);
  frame[5] = enough;
  return frame;
}
