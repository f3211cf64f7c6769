import type { WorkerTools } from '../../../src/plugin-unstable.js';

const MIN_BLOCK = 1024;
const MAX_BLOCK = 1024 * 1024;
const KEPT_BLOCKS = 4;

/** PDFium reads 512 bytes at a time, and each read of the source is a trip to another thread. This makes fewer. */
export class BufferedReader {
  /** The blocks last read, the latest first. */
  readonly #kept: { readonly offset: number; readonly data: Uint8Array }[] = [];

  constructor(private readonly read: WorkerTools['read']) {}

  /** Fills `into` from the source, and returns false if the source ends first. */
  fill(offset: number, into: Uint8Array): boolean {
    for (let done = 0; done < into.length; ) {
      const part = this.#from(offset + done, into.length - done).subarray(0, into.length - done);
      if (part.length === 0) return false;
      into.set(part, done);
      done += part.length;
    }
    return true;
  }

  #from(offset: number, wanted: number): Uint8Array {
    const kept = this.#kept.find((block) => offset >= block.offset && offset < block.offset + block.data.length);
    if (kept) return kept.data.subarray(offset - kept.offset);
    // Blocks grow while the file is read in order.
    const before = this.#kept.find((block) => block.offset + block.data.length === offset);
    const data = this.read(offset, Math.min(MAX_BLOCK, Math.max(MIN_BLOCK, wanted, 2 * (before?.data.length ?? 0))));
    this.#kept.unshift({ offset, data });
    this.#kept.splice(KEPT_BLOCKS);
    return data;
  }
}
