import { LRUCache } from 'lru-cache';
import type { Config } from '../config/config.js';
import type { Identifier } from '../image/index.js';
import { type Cache, type CacheKey, type CachePolicy, type EntryKind, isExpired } from './cache.js';

interface Entry {
  readonly kind: EntryKind;
  readonly identifier: Identifier;
  readonly data: Buffer;
  readonly bytes: number;
  usedAt: number;
}

/** What an entry costs beside its data and text: the Buffer, its backing store, and its places in the index. */
const OVERHEAD_BYTES = 400;

export const idOf = ({ kind, name, identifier }: CacheKey): string => `${kind}/${name}/${identifier}`;

/** Copies a Buffer that is a view of a larger one, so that keeping it holds no more memory than its length. */
export function compact(data: Buffer): Buffer {
  if (data.buffer.byteLength === data.length) return data;
  const copy = Buffer.allocUnsafeSlow(data.length);
  data.copy(copy);
  return copy;
}

/** Entries in this process's memory. They expire by last use, and the least recently used make room. */
export class HeapCache implements Cache {
  readonly #policy: CachePolicy;
  readonly #targetBytes: () => number;
  readonly #stopListening: () => void;
  // lru-cache cannot change its limits once it is made, so this class enforces the configurable ones itself.
  readonly #entries = new LRUCache<string, Entry>({
    maxSize: Number.MAX_SAFE_INTEGER,
    sizeCalculation: (entry) => entry.bytes,
  });
  #isLent = false;

  constructor(context: { readonly config: Config } & CachePolicy, memoryShare = 1) {
    const { config } = context;
    this.#policy = context;
    this.#targetBytes = () => (this.#isLent ? 0 : config.get('cache.HeapCache.target_size') * memoryShare);
    this.#stopListening = config.onChange(() => this.#trim());
  }

  get bytes(): number {
    return this.#entries.calculatedSize;
  }

  /** Entries are limited to a part of the cache, so that one download cannot push out every tile. */
  get largestEntry(): number {
    return this.#targetBytes() / 4;
  }

  lendMemory(isLent: boolean): void {
    this.#isLent = isLent;
    this.#trim();
  }

  getNow(key: CacheKey): Buffer | undefined {
    const id = idOf(key);
    const entry = this.#entries.get(id);
    if (!entry) return undefined;
    if (isExpired(this.#policy, entry.kind, entry.usedAt)) {
      this.#entries.delete(id);
      return undefined;
    }
    entry.usedAt = Date.now();
    return entry.data;
  }

  /** Stores an entry, or returns false if it is too large for this cache. */
  putNow(key: CacheKey, data: Buffer): boolean {
    const id = idOf(key);
    const bytes = data.length + 2 * (id.length + key.identifier.length) + OVERHEAD_BYTES;
    if (bytes > this.largestEntry) {
      this.#entries.delete(id);
      return false;
    }
    const { kind, identifier } = key;
    this.#entries.set(id, { kind, identifier, data: compact(data), bytes, usedAt: Date.now() });
    this.#trim();
    return true;
  }

  async get(key: CacheKey): Promise<Buffer | undefined> {
    return this.getNow(key);
  }

  async put(key: CacheKey, data: Buffer): Promise<void> {
    this.putNow(key, data);
  }

  async evict(key: CacheKey): Promise<void> {
    this.#entries.delete(idOf(key));
  }

  async evictIdentifier(identifier: Identifier): Promise<void> {
    this.#remove((entry) => entry.identifier === identifier);
  }

  async evictInfos(): Promise<void> {
    this.#remove((entry) => entry.kind === 'info');
  }

  async evictExpired(): Promise<void> {
    this.#remove(({ kind, usedAt }) => isExpired(this.#policy, kind, usedAt));
  }

  async purge(): Promise<void> {
    this.#entries.clear();
  }

  close(): void {
    this.#stopListening();
    this.#entries.clear();
  }

  #remove(chosen: (entry: Entry) => boolean): void {
    for (const [id, entry] of [...this.#entries]) if (chosen(entry)) this.#entries.delete(id);
  }

  #trim(): void {
    const target = this.#targetBytes();
    while (this.#entries.calculatedSize > target) this.#entries.pop();
  }
}
