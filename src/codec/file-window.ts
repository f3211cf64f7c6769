import type { ByteReader } from '../source/byte-reader.js';
import { CasabaError } from '../support/errors.js';
import type { FilePart } from './joined-reader.js';
import { LIMITS } from './limits.js';

export const corrupt = (format: string, fault: string) => new CasabaError('SOURCE_CORRUPT', `The ${format} ${fault}.`);

export const truncated = (format: string) => corrupt(format, 'is truncated');

/** The window size for a parser that walks a whole file rather than its header. */
export const SCAN_BYTES = 512 * 1024;

/** Buffers a file for a parser that walks forward, so that its many small reads become a few large ones. */
export class FileWindow {
  #offset = 0;
  #bytes: Buffer = Buffer.alloc(0);

  constructor(
    readonly reader: Pick<ByteReader, 'read' | 'size'>,
    private readonly format: string,
    private readonly windowBytes = 16 * 1024,
  ) {}

  /** All the buffered bytes from `offset` on: at least `length` of them, unless the file ends first. */
  async from(offset: number, length: number): Promise<Buffer> {
    const end = Math.min(offset + length, this.reader.size);
    if (offset >= end) return Buffer.alloc(0);
    if (offset < this.#offset || end > this.#offset + this.#bytes.length) {
      this.#bytes = await this.reader.read(offset, Math.max(end - offset, this.windowBytes));
      this.#offset = offset;
      if (this.#bytes.length < end - offset) throw truncated(this.format);
    }
    return this.#bytes.subarray(offset - this.#offset);
  }

  async exactly(offset: number, length: number): Promise<Buffer> {
    if (offset + length > this.reader.size) throw truncated(this.format);
    return (await this.from(offset, length)).subarray(0, length);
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

/** The most ranges that a file may be in and still be sent unchanged. */
const MAX_PARTS = 256;

/** Adds a range to the parts of an unchanged file, as part of the last if they touch. Fails if there are too many. */
export function addRange(parts: FilePart[], offset: number, end: number): void {
  const last = parts.at(-1);
  if (last && !Buffer.isBuffer(last) && last.offset + last.length === offset) {
    parts[parts.length - 1] = { offset: last.offset, length: end - last.offset };
  } else if (parts.push({ offset, length: end - offset }) > MAX_PARTS) {
    throw new CasabaError('SOURCE_UNSUPPORTED', 'The source is in too many pieces to be sent as it is.');
  }
}
