import { randomUUID } from 'node:crypto';
import { Readable } from 'node:stream';
import type { ByteReader, FileLease } from '../source/byte-reader.js';
import { CasabaError, hasCode } from '../support/errors.js';

/** A reader over bytes that are already in memory, such as one image inside another's file. */
export function memoryReader(bytes: Buffer): ByteReader {
  const slice = (offset: number, length: number) => bytes.subarray(offset, offset + length);
  return {
    name: '',
    // Decoders may remember what they read by location and version, so no two of these readers share one.
    location: `memory:${randomUUID()}`,
    version: '',
    size: bytes.length,
    read: async (offset, length) => slice(offset, length),
    readRanges: async (ranges) => ranges.map(({ offset, length }) => slice(offset, length)),
    stream: (range) => Readable.from(range ? slice(range.offset, range.length) : bytes),
    async localFile() {
      throw new CasabaError('SOURCE_UNSUPPORTED', 'An image of this format cannot be read from inside another file.');
    },
  };
}

/** Leases a source's local file. Undefined for an image inside another file, which has none of its own. */
export function leaseFile(reader: ByteReader, signal: AbortSignal | undefined): Promise<FileLease | undefined> {
  return reader
    .localFile(signal)
    .catch((error) => (hasCode(error, 'SOURCE_UNSUPPORTED') ? undefined : Promise.reject(error)));
}
