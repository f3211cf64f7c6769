import {
  type Cache,
  type CacheContext,
  type CacheKey,
  ENTRY_KINDS,
  type EntryKind,
  entryPath,
  type Identifier,
  identifierPrefix,
  isEntryPath,
  kindPrefix,
  openEntry,
  sealEntry,
} from '../../src/plugin.js';
import { RedisConnection } from './connection.js';
import type { RedisKeys } from './keys.js';

/** Each value starts with the time of its writing, so that a shortened lifetime applies to entries already there. */
const STAMP_BYTES = 6;

export class RedisCache implements Cache {
  readonly #context: CacheContext<RedisKeys>;
  readonly #prefix: string;
  readonly #connection: RedisConnection;

  constructor(context: CacheContext<RedisKeys>) {
    this.#context = context;
    this.#prefix = context.config.get('cache.RedisCache.key_prefix');
    this.#connection = new RedisConnection(context.config);
  }

  async get(key: CacheKey): Promise<Buffer | undefined> {
    const client = await this.#connection.ready();
    const value = await client.getBuffer(this.#prefix + entryPath(key));
    return value && !this.#expired(key.kind, value) ? openEntry(value.subarray(STAMP_BYTES)) : undefined;
  }

  async put(key: CacheKey, data: Buffer): Promise<void> {
    const client = await this.#connection.ready();
    const name = this.#prefix + entryPath(key);
    const value = Buffer.concat([Buffer.alloc(STAMP_BYTES), sealEntry(data)]);
    value.writeUIntBE(Date.now(), 0, STAMP_BYTES);
    const ttl = this.#context.ttlSeconds(key.kind);
    await (ttl > 0 ? client.set(name, value, 'EX', Math.ceil(ttl)) : client.set(name, value));
  }

  async evict(key: CacheKey): Promise<void> {
    await (await this.#connection.ready()).unlink(this.#prefix + entryPath(key));
  }

  async evictIdentifier(identifier: Identifier): Promise<void> {
    for (const kind of ENTRY_KINDS) await this.#remove(identifierPrefix(kind, identifier));
  }

  evictInfos(): Promise<void> {
    return this.#remove(kindPrefix('info'));
  }

  async evictExpired(): Promise<void> {
    for (const kind of ENTRY_KINDS) {
      if (this.#context.ttlSeconds(kind) === 0) continue;
      await this.#remove(kindPrefix(kind), async (name) =>
        this.#expired(kind, await (await this.#connection.ready()).getrangeBuffer(name, 0, STAMP_BYTES - 1)),
      );
    }
  }

  async purge(): Promise<void> {
    for (const kind of ENTRY_KINDS) await this.#remove(kindPrefix(kind));
  }

  close(): void {
    this.#connection.close();
  }

  #expired(kind: EntryKind, value: Buffer): boolean {
    if (value.length < STAMP_BYTES) return true;
    const ttl = this.#context.ttlSeconds(kind);
    return ttl > 0 && Date.now() - value.readUIntBE(0, STAMP_BYTES) > ttl * 1000;
  }

  /** Scans instead of keeping an index, which a server short of memory could evict apart from its entries. */
  async #remove(under: string, chosen?: (name: string) => Promise<boolean>): Promise<void> {
    const client = await this.#connection.ready();
    const match = `${this.#prefix.replace(/[\\*?[\]]/g, '\\$&')}${under}*`;
    // Keys go one at a time, since a cluster refuses a command whose keys are in different slots.
    const remove = async (name: string) => (!chosen || (await chosen(name))) && client.unlink(name);
    for (const server of await this.#connection.primaries()) {
      for await (const page of server.scanStream({ match, count: 1000, type: 'string' })) {
        await Promise.all(
          (page as string[]).filter((name) => isEntryPath(name.slice(this.#prefix.length))).map(remove),
        );
      }
    }
  }
}
