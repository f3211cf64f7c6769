import type { Identifier } from '../image/index.js';
import type { FileStore } from './file-store.js';

export type EntryKind = 'info' | 'variant';

export interface CacheKey {
  readonly kind: EntryKind;
  /** Any text. Caches digest it before it becomes part of a path or object name. */
  readonly identifier: Identifier;
  /** Hex digits, a dot and an extension: safe in any path. It covers all that changes the entry's bytes. */
  readonly name: string;
}

/** A store of infos and variants. A reader sees a whole entry or none, whatever happens during a write. */
export interface Cache {
  /** Undefined if the entry is missing, expired or damaged. */
  get(key: CacheKey): Promise<Buffer | undefined>;
  put(key: CacheKey, data: Buffer): Promise<void>;
  evict(key: CacheKey): Promise<void>;
  /** Removes the identifier's infos and variants. */
  evictIdentifier(identifier: Identifier): Promise<void>;
  evictInfos(): Promise<void>;
  evictExpired(): Promise<void>;
  /** Removes all of this cache's entries, and nothing else that shares its store. */
  purge(): Promise<void>;
  /** Only for a store that serves ranges of large files, which `cache.pyramid.implementation` may then name. */
  readonly files?: FileStore;
  close?(): void | Promise<void>;
}

/** What a cache is told when it is made. */
export interface CachePolicy {
  /** How long an entry lives, in seconds; 0 is for ever. It may change while the server runs. */
  ttlSeconds(kind: EntryKind): number;
}
