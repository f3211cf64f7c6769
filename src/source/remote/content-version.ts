import { createHash } from 'node:crypto';
import { sourceChanged } from '../lookup.js';

/** The version of an object whose origin states none: a digest of all its bytes. */
export class ContentVersion {
  readonly #hash = createHash('sha256');

  /** Passes the bytes on. If they are not the `expected` version, it fails after the last. */
  async *follow(pieces: AsyncIterable<Buffer>, expected?: string): AsyncGenerator<Buffer> {
    for await (const piece of pieces) {
      this.#hash.update(piece);
      yield piece;
    }
    if (expected && this.finish() !== expected) throw sourceChanged();
  }

  finish(): string {
    return this.#hash.digest('hex').slice(0, 32);
  }
}
