import { promisify } from 'node:util';
import { inflate, inflateSync } from 'node:zlib';
import { inflate as inflateQuickly } from '../../../native/libdeflate.js';

/** Up to this much output, inflating on the event loop is cheaper than handing the work to the thread pool. */
const INLINE_BYTES = 1024 * 1024;
/** Deflate cannot shrink data more than this. */
const MAX_RATIO = 1032;
/** Spare room in zlib's output buffer saves zlib from allocating a second buffer and copying both. */
const SPARE_BYTES = 64;

const inflateInPool = promisify(inflate);

/** Decompresses a zlib stream that should hold at most `length` bytes. The result may be borrowed memory. */
export function inflateChunk(bytes: Buffer, length: number): Buffer | Promise<Buffer> {
  const most = Math.min(length, bytes.length * MAX_RATIO);
  // Some writers compress more bytes than the chunk should hold, so a limited excess is allowed.
  const options = { chunkSize: most + SPARE_BYTES, maxOutputLength: 2 * most + INLINE_BYTES };
  if (most > INLINE_BYTES) return inflateInPool(bytes, options);
  return inflateQuickly(bytes, most) ?? inflateSync(bytes, options);
}
