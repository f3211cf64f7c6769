import type { EntryFile } from './tree.js';

/** Calls `visit` with each cache entry, and removes the entries for which it returns true. */
type Sweep = (visit: (file: EntryFile) => boolean) => Promise<void>;

/** A trim leaves this share of the limit, so that the next trim is not due at once. */
const TRIM_TO = 0.8;

/** Groups ages in steps of about 1%, so that millions of entries are ranked in a few kilobytes. */
const rankOf = (age: number): number => Math.floor(Math.log2(1 + Math.max(0, age)) * 64);

/** Measures the entries and, if they exceed `limit`, removes the least recently used. Gives the bytes that remain. */
async function trim(sweep: Sweep, limit: number): Promise<number> {
  const now = Date.now();
  const bytesByRank: number[] = [];
  let total = 0;
  await sweep(({ bytes, usedAt }) => {
    const rank = rankOf(now - usedAt);
    bytesByRank[rank] = (bytesByRank[rank] ?? 0) + bytes;
    total += bytes;
    return false;
  });
  if (total <= limit) return total;

  let excess = total - limit * TRIM_TO;
  let cutoff = bytesByRank.length - 1;
  while (cutoff > 0 && (bytesByRank[cutoff] ?? 0) < excess) excess -= bytesByRank[cutoff--] ?? 0;
  await sweep(({ bytes, usedAt }) => {
    const rank = rankOf(now - usedAt);
    if (rank < cutoff || (rank === cutoff && excess <= 0)) return false;
    if (rank === cutoff) excess -= bytes;
    total -= bytes;
    return true;
  });
  return total;
}

/** Decides when to measure and trim the cache folder. Other processes write there too, so it also uses a timer. */
export class SizeBound {
  #measured: number | undefined;
  #written = 0;
  #running: Promise<void> | undefined;

  constructor(
    private readonly sweep: Sweep,
    private readonly limit: () => number,
    private readonly onError: (error: unknown) => void,
  ) {}

  /** Whether writes have outrun the trim that is under way. Further writes should then wait for it. */
  get overrun(): boolean {
    return this.#running !== undefined && this.#written > this.limit() / 2;
  }

  noteWrite(bytes: number): void {
    this.#written += bytes;
    if (this.#due()) this.#running ??= this.#run();
  }

  async settled(): Promise<void> {
    await this.#running;
  }

  #due(): boolean {
    const limit = this.limit();
    if (limit === 0) return false;
    return this.#measured === undefined || this.#measured + this.#written > limit || this.#written > limit / 5;
  }

  async #run(): Promise<void> {
    do {
      this.#written = 0;
      this.#measured = await trim(this.sweep, this.limit()).catch((error) => {
        this.onError(error);
        return 0;
      });
    } while (this.#written > 0 && this.#due());
    this.#running = undefined;
  }
}
