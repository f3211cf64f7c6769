import { createRequire } from 'node:module';
import { promisify } from 'node:util';
import { inflate, inflateSync } from 'node:zlib';
import { borrow } from '../../../support/spare-buffers.js';

/** Up to this much output, a trip to the thread pool costs more than it frees. */
const INLINE_BYTES = 1024 * 1024;
/** Deflate cannot shrink data more than this. */
const MAX_RATIO = 1032;
/** Room to spare in zlib's first buffer saves it a second one and a copy. */
const SPARE_BYTES = 64;
const LIBRARY_NAMES = ['libdeflate.so.0', 'libdeflate.0.dylib'];

const inflateInPool = promisify(inflate);

/** Gives undefined on any fault, and if the stream holds more than `length` bytes. */
type Inflate = (bytes: Buffer, length: number) => Buffer | undefined;

/** Null once it is known to be missing. */
let libdeflate: Inflate | null | undefined;

/** The system's libdeflate, where there is one, is much faster than zlib. */
export function hasLibdeflate(): boolean {
  if (libdeflate === undefined) libdeflate = loadLibdeflate();
  return libdeflate !== null;
}

/** A zlib stream that should give up to `length` bytes. They may be borrowed. */
export function inflateChunk(bytes: Buffer, length: number): Buffer | Promise<Buffer> {
  const most = Math.min(length, bytes.length * MAX_RATIO);
  // Some writers put in more than the chunk holds, which is overlooked up to a point.
  const options = { chunkSize: most + SPARE_BYTES, maxOutputLength: 2 * most + INLINE_BYTES };
  if (most > INLINE_BYTES) return inflateInPool(bytes, options);
  return (hasLibdeflate() && libdeflate!(bytes, most)) || inflateSync(bytes, options);
}

function loadLibdeflate(): Inflate | null {
  for (const name of LIBRARY_NAMES) {
    try {
      const library = (createRequire(import.meta.url)('koffi') as typeof import('koffi')).load(name);
      const run = library.func(
        'int libdeflate_zlib_decompress(void *, const void *, size_t, void *, size_t, _Out_ size_t *)',
      );
      const decompressor = library.func('void *libdeflate_alloc_decompressor()')();
      if (!decompressor) break;
      return (bytes, length) => {
        const data = borrow(length);
        const written = [0];
        // Both sizes are taken from the buffers themselves, and libdeflate stays within them.
        if (run(decompressor, bytes, bytes.length, data, data.length, written) !== 0) return undefined;
        return written[0] === length ? data : data.subarray(0, written[0]);
      };
    } catch {
      // It is not installed under this name.
    }
  }
  return null;
}
