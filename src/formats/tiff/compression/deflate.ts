import { promisify } from 'node:util';
import { inflate, inflateSync } from 'node:zlib';
import { inflate as inflateQuickly } from '../../../native/libdeflate.js';

/** Up to this much output, a trip to the thread pool costs more than it frees. */
const INLINE_BYTES = 1024 * 1024;
/** Deflate cannot shrink data more than this. */
const MAX_RATIO = 1032;
/** Room to spare in zlib's first buffer saves it a second one and a copy. */
const SPARE_BYTES = 64;

const inflateInPool = promisify(inflate);

/** Decompresses a zlib stream that should hold at most `length` bytes. The result may be borrowed memory. */
export function inflateChunk(bytes: Buffer, length: number): Buffer | Promise<Buffer> {
  const most = Math.min(length, bytes.length * MAX_RATIO);
  // Some writers put in more than the chunk holds, which is overlooked up to a point.
  const options = { chunkSize: most + SPARE_BYTES, maxOutputLength: 2 * most + INLINE_BYTES };
  if (most > INLINE_BYTES) return inflateInPool(bytes, options);
  return inflateQuickly(bytes, most) ?? inflateSync(bytes, options);
}
