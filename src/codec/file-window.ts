import type { ByteReader } from '../source/byte-reader.js';
import { CasabaError } from '../support/errors.js';
import type { FilePart } from './joined-reader.js';
import { LIMITS } from './limits.js';

export const corrupt = (format: string, fault: string) => new CasabaError('SOURCE_CORRUPT', `The ${format} ${fault}.`);

export const truncated = (format: string) => corrupt(format, 'is truncated');

// The read size doubles from SMALLEST_READ to LARGEST_READ while each read starts near the end of the one before.
const SMALLEST_READ = 8 * 1024;
const LARGEST_READ = 2 * 1024 * 1024;
const NEAR = 16 * 1024;

/** Buffers a file for a parser that walks forward. It fetches more at a time while the parser's reads lie close together. */
export class FileWindow {
  #offset = 0;
  #bytes: Buffer = Buffer.alloc(0);
  #step = SMALLEST_READ;

  constructor(
    readonly reader: Pick<ByteReader, 'read' | 'size'>,
    private readonly format: string,
    private readonly largestRead = LARGEST_READ,
  ) {}

  /** All the buffered bytes from `offset` on: at least `length` of them, unless the file ends first. */
  async from(offset: number, length: number): Promise<Buffer> {
    const end = Math.min(offset + length, this.reader.size);
    if (offset >= end) return Buffer.alloc(0);
    const held = this.#offset + this.#bytes.length;
    if (offset < this.#offset || end > held) {
      const isNear = held > 0 && offset >= this.#offset && offset < held + NEAR;
      this.#step = Math.min(isNear ? 2 * this.#step : SMALLEST_READ, this.largestRead);
      this.#bytes = await this.reader.read(offset, Math.max(end - offset, this.#step));
      this.#offset = offset;
      if (this.#bytes.length < end - offset) throw truncated(this.format);
    }
    return this.#bytes.subarray(offset - this.#offset);
  }

  async exactly(offset: number, length: number): Promise<Buffer> {
    if (offset + length > this.reader.size) throw truncated(this.format);
    return (await this.from(offset, length)).subarray(0, length);
  }

  /** A copy of the bytes, which can be kept without holding on to the whole buffer. */
  async copy(offset: number, length: number): Promise<Buffer> {
    return Buffer.from(new Uint8Array(await this.exactly(offset, length)).buffer);
  }
}

/** Counts what a parser keeps of a file's metadata, and fails once that is past the limit. */
export function metadataBudget(format: string): (bytes: number) => void {
  let total = 0;
  return (bytes) => {
    // Each block also counts for the objects around its bytes, so that countless empty blocks are refused too.
    total += bytes + 256;
    if (total > LIMITS.metadataBytes) {
      throw new CasabaError('SOURCE_TOO_LARGE', `The ${format} has over 64 MB of metadata.`);
    }
  };
}

/** The most parts that a file may consist of and still be sent unchanged. */
const MAX_PARTS = 256;

/** Adds a byte range to `parts`, merging it with the last range if the two touch. Fails beyond MAX_PARTS. */
export function addRange(parts: FilePart[], offset: number, end: number): void {
  const last = parts.at(-1);
  if (last && !Buffer.isBuffer(last) && last.offset + last.length === offset) {
    parts[parts.length - 1] = { offset: last.offset, length: end - last.offset };
  } else if (parts.push({ offset, length: end - offset }) > MAX_PARTS) {
    throw new CasabaError('SOURCE_UNSUPPORTED', 'The source is in too many pieces to be sent as it is.');
  }
}
