import { randomUUID } from 'node:crypto';
import { Readable } from 'node:stream';
import type { ByteRange, ByteReader, FileLease } from '../source/byte-reader.js';
import { CasabaError, hasCode } from '../support/errors.js';

/** A part of a file that is put together: a range of a source, or bytes that stand in for some of it. */
export type FilePart = ByteRange | Buffer;

const isRange = (part: FilePart): part is ByteRange => !Buffer.isBuffer(part);

/**
 * Reads parts as one file, such as an image inside another's file, or a file with a corrected header. `source` is
 * needed unless all the parts are in memory.
 */
export function joinedReader(parts: readonly FilePart[], source?: ByteReader): ByteReader {
  const size = parts.reduce((sum, part) => sum + part.length, 0);
  const partsOf = ({ offset, length }: ByteRange): FilePart[] => {
    let start = 0;
    return parts.flatMap((part) => {
      const [from, to] = [Math.max(0, offset - start), Math.min(part.length, offset + length - start)];
      start += part.length;
      if (from >= to) return [];
      return isRange(part) ? { offset: part.offset + from, length: to - from } : part.subarray(from, to);
    });
  };
  const readRanges = async (ranges: readonly ByteRange[]) => {
    const wanted = ranges.map(partsOf);
    const fetched = (await source?.readRanges(wanted.flat().filter(isRange))) ?? [];
    let next = 0;
    const pieces = wanted.map((own) => own.map((part) => (isRange(part) ? fetched[next++]! : part)));
    return pieces.map((own) => (own.length === 1 ? own[0]! : Buffer.concat(own)));
  };
  async function* chunksOf(range: ByteRange) {
    for (const part of partsOf(range)) yield* isRange(part) ? source!.stream(part) : [part];
  }
  return {
    name: '',
    // Decoders may cache what they read by location and version, so each joined reader gets a unique location.
    location: `joined:${randomUUID()}`,
    version: '',
    size,
    readRanges,
    read: async (offset, length) => (await readRanges([{ offset, length }]))[0]!,
    stream: (range = { offset: 0, length: size }) => Readable.from(chunksOf(range), { objectMode: false }),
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
