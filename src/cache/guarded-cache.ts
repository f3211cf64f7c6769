import type { Config } from '../config/config.js';
import { within } from '../support/deadline.js';
import type { Log } from '../support/log.js';
import { Backoff } from './backoff.js';
import type { Cache, CacheKey } from './cache.js';
import { HeapCache } from './heap-cache.js';
import { WriteQueue } from './write-queue.js';

export type CacheOutcome = 'hits' | 'misses' | 'writes' | 'droppedWrites' | 'errors';

interface GuardedCacheContext {
  readonly config: Config;
  readonly log: Log;
  readonly memoryShare: number;
  report(key: CacheKey, outcome: CacheOutcome): void;
}

/** How long an eviction or a shutdown waits for writes that a store has not answered. */
const WRITE_TIMEOUT_MS = 5000;

/** A cache that can neither fail a request nor hold one up for long. */
export class GuardedCache {
  readonly #context: GuardedCacheContext;
  readonly #queue: WriteQueue;
  // A full store still answers reads, so reads and writes back off separately.
  readonly #reads: Backoff;
  readonly #writes: Backoff;

  constructor(
    readonly name: string,
    readonly cache: Cache,
    context: GuardedCacheContext,
  ) {
    const { log, report } = context;
    this.#context = context;
    this.#reads = new Backoff(`Reading from ${name}`, log);
    this.#writes = new Backoff(`Writing to ${name}`, log);
    this.#queue = new WriteQueue(cache, {
      written: (key) => {
        this.#writes.succeeded();
        report(key, 'writes');
      },
      failed: (key, error) => {
        this.#writes.failed(error);
        report(key, 'errors');
      },
    });
  }

  get pendingBytes(): number {
    return this.#queue.bytes;
  }

  get(key: CacheKey): Buffer | undefined | Promise<Buffer | undefined> {
    if (this.cache instanceof HeapCache) return this.#counted(key, this.cache.getNow(key));
    const pending = this.#queue.find(key);
    if (pending !== undefined || !this.#reads.allows()) return this.#counted(key, pending ?? undefined);
    return this.#read(key).then((data) => this.#counted(key, data));
  }

  takes(length: number): boolean {
    const fitsHeap = !(this.cache instanceof HeapCache) || length <= this.cache.largestEntry;
    return fitsHeap && length <= this.#context.config.get('cache.server.max_entry_size');
  }

  put(key: CacheKey, data: Buffer): void {
    const { config, memoryShare, report } = this.#context;
    const fits = this.takes(data.length);
    if (this.cache instanceof HeapCache) {
      report(key, fits && this.cache.putNow(key, data) ? 'writes' : 'droppedWrites');
      return;
    }
    const room = config.get('cache.server.max_pending_size') * memoryShare;
    if (!(fits && this.#writes.allows() && this.#queue.add(key, data, room))) report(key, 'droppedWrites');
  }

  /** Runs an eviction, and revokes the pending writes that `covers` selects, so that none restores an entry. */
  async evict(covers: (key: CacheKey) => boolean, eviction: (cache: Cache) => Promise<void>): Promise<void> {
    const revoked = this.#queue.revoke(covers);
    await eviction(this.cache);
    await within(WRITE_TIMEOUT_MS, revoked).catch(() => {});
  }

  settled(): Promise<void> {
    return this.#queue.settled();
  }

  async close(): Promise<void> {
    await within(WRITE_TIMEOUT_MS, this.settled()).catch(() => {});
    for (const key of this.#queue.dropWaiting()) this.#context.report(key, 'droppedWrites');
    await this.cache.close?.();
  }

  async #read(key: CacheKey): Promise<Buffer | undefined> {
    try {
      const data = await within(this.#context.config.get('cache.server.read_timeout_ms'), this.cache.get(key));
      this.#reads.succeeded();
      return data;
    } catch (error) {
      this.#reads.failed(error);
      this.#context.report(key, 'errors');
      return undefined;
    }
  }

  #counted(key: CacheKey, data: Buffer | undefined): Buffer | undefined {
    this.#context.report(key, data ? 'hits' : 'misses');
    return data;
  }
}
