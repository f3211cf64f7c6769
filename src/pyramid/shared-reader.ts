import { Readable } from 'node:stream';
import type { ByteReader } from '../source/byte-reader.js';
import { CasabaError } from '../support/errors.js';

/**
 * Reads a shared pyramid. A failure of the store is passed to `onFailure`, and reaches the request as SOURCE_NOT_FOUND,
 * so that the request is retried from the source.
 */
export function sharedPyramidReader(reader: ByteReader, onFailure: (error: unknown) => void): ByteReader {
  const { location, version, size, name } = reader;
  const fail = (cause: unknown): never => {
    onFailure(cause);
    throw new CasabaError('SOURCE_NOT_FOUND', 'The shared working pyramid cannot be read.', { cause });
  };
  async function* pieces(stream: Readable) {
    try {
      yield* stream;
    } catch (error) {
      fail(error);
    }
  }
  return {
    location,
    version,
    size,
    name,
    read: (offset, length) => reader.read(offset, length).catch(fail),
    readRanges: (ranges) => reader.readRanges(ranges).catch(fail),
    stream: (range) => Readable.from(pieces(reader.stream(range)), { objectMode: false }),
    localFile: (signal) => reader.localFile(signal).catch(fail),
  };
}
