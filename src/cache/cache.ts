import type { Identifier } from '../image/index.js';
import type { FileStore } from './file-store.js';

export type EntryKind = 'info' | 'variant';

export interface CacheKey {
  readonly kind: EntryKind;
  /** An identifier may be any text, so caches digest it before it becomes part of a path or object name. */
  readonly identifier: Identifier;
  /** The name is hex digits, a dot and an extension. It changes with anything that changes the entry's bytes. */
  readonly name: string;
}

/** A store of infos and variants. A reader sees a whole entry or none, whatever happens during a write. */
export interface Cache {
  /** Returns undefined if the entry is missing, expired or damaged. */
  get(key: CacheKey): Promise<Buffer | undefined>;
  put(key: CacheKey, data: Buffer): Promise<void>;
  evict(key: CacheKey): Promise<void>;
  /** Removes the identifier's infos and variants. */
  evictIdentifier(identifier: Identifier): Promise<void>;
  evictInfos(): Promise<void>;
  evictExpired(): Promise<void>;
  /** Removes all of this cache's entries, and nothing else that shares its store. */
  purge(): Promise<void>;
  /** Storage for large files that are read by ranges. `cache.pyramid.implementation` may name only a cache with it. */
  readonly files?: FileStore;
  close?(): void | Promise<void>;
}

/** The settings that every cache obeys, whatever its store. */
export interface CachePolicy {
  /** How long an entry lives, in seconds; 0 is for ever. It may change while the server runs. */
  ttlSeconds(kind: EntryKind): number;
}

/** Whether an entry that was last used at `usedAt`, in milliseconds since the epoch, has outlived its time. */
export function isExpired(policy: CachePolicy, kind: EntryKind, usedAt: number): boolean {
  const ttl = policy.ttlSeconds(kind);
  return ttl > 0 && Date.now() - usedAt > ttl * 1000;
}
