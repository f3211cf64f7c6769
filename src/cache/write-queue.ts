import type { Cache, CacheKey } from './cache.js';
import { compact, idOf } from './heap-cache.js';

interface Write {
  readonly key: CacheKey;
  readonly data: Buffer;
  /** Whether the cache entry was evicted after this write had been sent to the store. */
  revoked: boolean;
  done?: Promise<void>;
}

interface WriteEvents {
  written(key: CacheKey): void;
  failed(key: CacheKey, error: unknown): void;
}

const CONCURRENCY = 8;
/** The memory that a pending write takes beside its data. */
const OVERHEAD_BYTES = 1024;

/** The entries on their way to a store. Writes of one key keep their order. */
export class WriteQueue {
  readonly #waiting = new Map<string, Write>();
  readonly #running = new Map<string, Write>();
  #bytes = 0;

  constructor(
    private readonly cache: Cache,
    private readonly events: WriteEvents,
  ) {}

  get bytes(): number {
    return this.#bytes;
  }

  /** Gives a pending write's data. Null means that the store may hold an evicted entry, which must not be served. */
  find(key: CacheKey): Buffer | null | undefined {
    if (this.#bytes === 0) return undefined;
    const id = idOf(key);
    const write = this.#waiting.get(id) ?? this.#running.get(id);
    return write?.revoked ? null : write?.data;
  }

  /** Queues a write, or returns false if it would take the queue past `maxBytes`. */
  add(key: CacheKey, data: Buffer, maxBytes: number): boolean {
    const id = idOf(key);
    this.#forget(this.#waiting, id);
    if (this.#bytes + data.length + OVERHEAD_BYTES > maxBytes) return false;
    this.#waiting.set(id, { key, data: compact(data), revoked: false });
    this.#bytes += data.length + OVERHEAD_BYTES;
    this.#start();
    return true;
  }

  /** Drops the chosen writes. A write already sent is evicted when it finishes, and the promise waits for that. */
  async revoke(chosen: (key: CacheKey) => boolean): Promise<void> {
    for (const [id, write] of this.#waiting) if (chosen(write.key)) this.#forget(this.#waiting, id);
    const running = [...this.#running.values()].filter((write) => chosen(write.key));
    for (const write of running) write.revoked = true;
    await Promise.all(running.map((write) => write.done));
  }

  /** Drops the writes that have not begun, and gives their keys. */
  dropWaiting(): CacheKey[] {
    const keys = [...this.#waiting.values()].map((write) => write.key);
    for (const key of keys) this.#forget(this.#waiting, idOf(key));
    return keys;
  }

  async settled(): Promise<void> {
    while (this.#running.size > 0) await Promise.all([...this.#running.values()].map((write) => write.done));
  }

  #forget(writes: Map<string, Write>, id: string): void {
    const write = writes.get(id);
    if (write) this.#bytes -= write.data.length + OVERHEAD_BYTES;
    writes.delete(id);
  }

  #start(): void {
    for (const [id, write] of this.#waiting) {
      if (this.#running.size >= CONCURRENCY) return;
      if (this.#running.has(id)) continue;
      this.#waiting.delete(id);
      this.#running.set(id, write);
      write.done = this.#write(id, write);
    }
  }

  async #write(id: string, write: Write): Promise<void> {
    const { key } = write;
    const succeeds = async (work: () => Promise<void>) => {
      try {
        await work();
        return true;
      } catch (error) {
        this.events.failed(key, error);
        return false;
      }
    };
    const stored = await succeeds(() => this.cache.put(key, write.data));
    // The entry is evicted even if the write failed, because the store may have received it anyway.
    if (write.revoked) await succeeds(() => this.cache.evict(key));
    this.#forget(this.#running, id);
    if (stored && !write.revoked) this.events.written(key);
    this.#start();
  }
}
