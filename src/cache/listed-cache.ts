import type { Identifier } from '../image/index.js';
import { type Cache, type CacheKey, type CachePolicy, isExpired } from './cache.js';
import { type FileStore, removeWhere } from './file-store.js';
import { ENTRY_KINDS, entryPath, identifierPrefix, isEntryPath, kindPrefix, openEntry, sealEntry } from './layout.js';

/** A store that keeps entries by their paths, and can list them by the start of those paths. */
export interface EntryStore extends Pick<FileStore, 'list' | 'remove'>, Pick<Cache, 'files' | 'close'> {
  /** Gives undefined if the entry is missing, or if `isExpired` is true of the time of its last use. */
  read(path: string, isExpired: (usedAt: number) => boolean, ttlSeconds: number): Promise<Buffer | undefined>;
  /** A store that can expire entries by itself may use `ttlSeconds`, in which 0 is for ever. */
  write(path: string, data: Buffer, ttlSeconds: number): Promise<void>;
  /** Removes what is left of the writes of processes that died. */
  removeUnfinished?(): Promise<void>;
}

/** Makes a `Cache` of an `EntryStore`, by adding the layout of paths, the checksums and the sweeps. */
export class ListedCache implements Cache {
  readonly files: FileStore | undefined;

  constructor(
    readonly entries: EntryStore,
    private readonly policy: CachePolicy,
  ) {
    this.files = entries.files;
  }

  async get(key: CacheKey): Promise<Buffer | undefined> {
    const isOld = (usedAt: number) => isExpired(this.policy, key.kind, usedAt);
    const stored = await this.entries.read(entryPath(key), isOld, this.policy.ttlSeconds(key.kind));
    return stored && openEntry(stored);
  }

  async put(key: CacheKey, data: Buffer): Promise<void> {
    await this.entries.write(entryPath(key), sealEntry(data), this.policy.ttlSeconds(key.kind));
  }

  async evict(key: CacheKey): Promise<void> {
    await this.entries.remove([entryPath(key)]);
  }

  async evictIdentifier(identifier: Identifier): Promise<void> {
    for (const kind of ENTRY_KINDS) await this.#sweep(identifierPrefix(kind, identifier));
  }

  evictInfos(): Promise<void> {
    return this.#sweep(kindPrefix('info'));
  }

  async evictExpired(): Promise<void> {
    await this.entries.removeUnfinished?.();
    for (const kind of ENTRY_KINDS.filter((each) => this.policy.ttlSeconds(each) > 0)) {
      await this.#sweep(kindPrefix(kind), (usedAt) => isExpired(this.policy, kind, usedAt));
    }
  }

  async purge(): Promise<void> {
    await this.entries.removeUnfinished?.();
    for (const kind of ENTRY_KINDS) await this.#sweep(kindPrefix(kind));
  }

  async close(): Promise<void> {
    await this.entries.close?.();
  }

  #sweep(prefix: string, isDue: (usedAt: number) => boolean = () => true): Promise<void> {
    return removeWhere(this.entries, prefix, ({ path, usedAt }) => isEntryPath(path) && isDue(usedAt));
  }
}
