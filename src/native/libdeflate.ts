// The system's libdeflate, where there is one, reads and writes zlib streams several times as fast as Node's zlib.
import { borrow } from '../support/spare-buffers.js';
import type { OptionalPart } from './optional-parts.js';
import { callInPool, systemLibrary } from './system-library.js';

/** Up to this much input, about 2 ms at the quickest level, is compressed on the event loop, not the thread pool. */
const INLINE_BYTES = 256 * 1024;

const libdeflate = systemLibrary('libdeflate', 0, (library) => ({
  decompressor: library.func('void *libdeflate_alloc_decompressor()')(),
  decompress: library.func(
    'int libdeflate_zlib_decompress(void *, const void *, size_t, void *, size_t, _Out_ size_t *)',
  ),
  newCompressor: library.func('void *libdeflate_alloc_compressor(int)'),
  freeCompressor: library.func('void libdeflate_free_compressor(void *)'),
  largestOutput: library.func('size_t libdeflate_zlib_compress_bound(void *, size_t)'),
  compress: library.func('size_t libdeflate_zlib_compress(void *, const void *, size_t, void *, size_t)'),
}));

export const hasLibdeflate = (): boolean => !!libdeflate()?.decompressor;

export const LIBDEFLATE: OptionalPart = {
  name: 'libdeflate',
  without: 'Deflate TIFFs are read, and small PNGs are written, at about half the speed.',
  remedy: 'Install the package libdeflate0.',
  isPresent: hasLibdeflate,
};

/** Reads a zlib stream into borrowed memory. Gives undefined on any fault, and if it holds more than `length` bytes. */
export function inflate(bytes: Buffer, length: number): Buffer | undefined {
  const native = libdeflate();
  if (!native?.decompressor) return undefined;
  const data = borrow(length);
  const written = [0];
  // Both sizes are taken from the buffers themselves, and libdeflate stays within them.
  if (native.decompress(native.decompressor, bytes, bytes.length, data, data.length, written) !== 0) return undefined;
  return written[0] === length ? data : data.subarray(0, written[0]);
}

/** Writes a zlib stream into borrowed memory. Gives undefined if libdeflate cannot be used. */
export async function deflate(bytes: Buffer, level: number): Promise<Buffer | undefined> {
  const native = libdeflate();
  const compressor = native?.newCompressor(level);
  if (!native || !compressor) return undefined;
  try {
    const data = borrow(native.largestOutput(compressor, bytes.length));
    const args = [compressor, bytes, bytes.length, data, data.length];
    const inline = level === 1 && bytes.length <= INLINE_BYTES;
    const length = inline ? native.compress(...args) : await callInPool(native.compress, args);
    return length ? data.subarray(0, length) : undefined;
  } finally {
    native.freeCompressor(compressor);
  }
}
