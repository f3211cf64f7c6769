import { randomUUID } from 'node:crypto';
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { tempDir } from './files.js';

/** A ByteReader over bytes in memory that behaves like a remote object and records what is asked of it. */
export function memoryReader(bytes, name = 'image') {
  const reader = {
    location: `memory:${randomUUID()}`,
    name,
    size: bytes.length,
    version: '1',
    /** `[offset, length]` of each range read. */
    reads: [],
    downloads: 0,
    bytesRead: () => reader.reads.reduce((sum, [, length]) => sum + length, 0),
    async read(offset, length) {
      const slice = bytes.subarray(offset, offset + length);
      reader.reads.push([offset, slice.length]);
      return slice;
    },
    readRanges: (ranges) => Promise.all(ranges.map(({ offset, length }) => reader.read(offset, length))),
    stream: () => Readable.from([bytes]),
    async localFile() {
      reader.downloads++;
      const path = join(tempDir(), 'download');
      await writeFile(path, bytes);
      return { path, release() {} };
    },
  };
  return reader;
}
