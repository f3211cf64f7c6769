import { LRUCache } from 'lru-cache';
import type { ByteRange } from '../byte-reader.js';
import type { SourceStats } from '../tools.js';

/** The bytes that are added to each chunk's cost, so that tiny objects cannot fill memory with keys. */
const ENTRY_OVERHEAD = 512;
/** The most neighbouring chunks that one request fetches. */
const MAX_RUN_CHUNKS = 32;
const PARALLEL_FETCHES = 8;
/** A read that starts within this many chunks of an object's end fetches all the rest. */
const TAIL_CHUNKS = 8;

/** One version of a remote object, as the chunk cache reads it. */
export interface Chunked {
  readonly key: string;
  readonly size: number;
  readonly chunkSize: number;
  fetch(range: ByteRange): Promise<Buffer>;
}

/** Aligned pieces of remote objects, within a budget of bytes. Concurrent readers of a piece share one fetch. */
export class ChunkCache {
  readonly #chunks: LRUCache<string, Buffer>;
  readonly #pending = new Map<string, Promise<Buffer>>();

  constructor(
    readonly budget: number,
    private readonly stats: SourceStats,
  ) {
    this.#chunks = new LRUCache({
      maxSize: Math.max(1, budget),
      sizeCalculation: (chunk, key) => chunk.length + key.length + ENTRY_OVERHEAD,
    });
  }

  /** Keeps the first bytes of an object, which came with its probe. */
  keepHead(key: string, head: Buffer): void {
    this.#chunks.set(`${key}\nhead`, head);
  }

  forget(prefix: string): void {
    for (const key of [...this.#chunks.keys()]) if (key.startsWith(prefix)) this.#chunks.delete(key);
  }

  /** Gives copies of the ranges, so that a buffer that is kept for long does not hold a whole chunk in memory. */
  async read(object: Chunked, ranges: readonly ByteRange[]): Promise<Buffer[]> {
    const head = this.#chunks.get(`${object.key}\nhead`) ?? Buffer.alloc(0);
    const inHead = ({ offset, length }: ByteRange) => length === 0 || offset + length <= head.length;
    const remaining = ranges.filter((range) => !inHead(range));
    this.stats.chunkHits += ranges.length - remaining.length;
    const chunks = await this.#gather(object, remaining);
    return ranges.map((range) => {
      if (inHead(range)) return Buffer.from(head.subarray(range.offset, range.offset + range.length));
      const result = Buffer.allocUnsafe(range.length);
      for (const index of indexesOf(range, object.chunkSize)) {
        const shift = index * object.chunkSize - range.offset;
        chunks.get(index)!.copy(result, Math.max(0, shift), Math.max(0, -shift));
      }
      return result;
    });
  }

  /** Starts to fetch the chunks that are missing. A failure is reported only to those who go on to read them. */
  prefetch(object: Chunked, ranges: readonly ByteRange[]): void {
    const head = this.#chunks.get(`${object.key}\nhead`)?.length ?? 0;
    const beyondHead = ranges.filter(({ offset, length }) => length > 0 && offset + length > head);
    const wanted = beyondHead.flatMap((range) => indexesOf(range, object.chunkSize));
    this.#fetch(object, new Set(wanted.filter((index) => !this.#find(object, index))));
  }

  async #gather(object: Chunked, ranges: readonly ByteRange[]): Promise<Map<number, Buffer>> {
    const wanted = [...new Set(ranges.flatMap((range) => indexesOf(range, object.chunkSize)))];
    const missing = new Set(wanted.filter((index) => !this.#find(object, index)));
    this.stats.chunkMisses += missing.size;
    this.stats.chunkHits += wanted.length - missing.size;
    for (const range of ranges) this.#readAhead(object, range, missing);
    this.#fetch(object, missing);
    return new Map(await Promise.all(wanted.map(async (index) => [index, await this.#find(object, index)!] as const)));
  }

  #find(object: Chunked, index: number): Buffer | Promise<Buffer> | undefined {
    const key = chunkKey(object, index);
    return this.#chunks.get(key) ?? this.#pending.get(key);
  }

  /**
   * Lengthens a fetch that is needed anyway. A TIFF directory's tables follow it, perhaps into the next chunk; and a
   * pyramid ends in its small levels, whose directories would otherwise cost a round trip each.
   */
  #readAhead(object: Chunked, { offset, length }: ByteRange, missing: Set<number>): void {
    const { size, chunkSize } = object;
    const last = Math.floor((offset + length - 1) / chunkSize);
    if (!missing.has(last)) return;
    const inTail = size - offset <= Math.min(TAIL_CHUNKS * chunkSize, size / 24, this.budget / 2);
    const until = inTail ? size : Math.min(size, offset + chunkSize / 4);
    for (let index = last + 1; index * chunkSize < until && !this.#find(object, index); index++) missing.add(index);
  }

  #fetch(object: Chunked, missing: Set<number>): void {
    const { size, chunkSize } = object;
    const fetches: Promise<unknown>[] = [];
    for (const run of runsOf(missing)) {
      const offset = run[0]! * chunkSize;
      const fetch = () => object.fetch({ offset, length: Math.min(run.length * chunkSize, size - offset) });
      const fetched = fetches.length < PARALLEL_FETCHES ? fetch() : fetches.shift()!.then(fetch);
      fetches.push(fetched);
      run.forEach((index, place) => {
        const key = chunkKey(object, index);
        const pending = fetched.then((bytes) => {
          const start = place * chunkSize;
          const chunk = run.length === 1 ? bytes : Buffer.from(bytes.subarray(start, start + chunkSize));
          this.#chunks.set(key, chunk);
          return chunk;
        });
        const forget = () => this.#pending.delete(key);
        this.#pending.set(key, pending);
        pending.then(forget, forget);
      });
    }
  }
}

const chunkKey = ({ key, chunkSize }: Chunked, index: number) => `${key}\n${chunkSize}\n${index}`;

function indexesOf({ offset, length }: ByteRange, chunkSize: number): number[] {
  const first = Math.floor(offset / chunkSize);
  return Array.from({ length: Math.floor((offset + length - 1) / chunkSize) - first + 1 }, (_, step) => first + step);
}

function runsOf(indexes: Set<number>): number[][] {
  const runs: number[][] = [];
  for (const index of [...indexes].sort((a, b) => a - b)) {
    const run = runs.at(-1);
    if (run && run.at(-1) === index - 1 && run.length < MAX_RUN_CHUNKS) run.push(index);
    else runs.push([index]);
  }
  return runs;
}
