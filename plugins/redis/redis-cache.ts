import { once } from 'node:events';
import { isIP } from 'node:net';
import { Redis } from 'ioredis';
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
import type { RedisKeys } from './keys.js';

/** Each value starts with the time of its writing, so that a shortened lifetime applies to entries already there. */
const STAMP_BYTES = 6;

export class RedisCache implements Cache {
  readonly #context: CacheContext<RedisKeys>;
  readonly #prefix: string;
  readonly #client: Redis;
  #firstAttempt: Promise<unknown> | undefined;
  #failure: Error | undefined;

  constructor(context: CacheContext<RedisKeys>) {
    const { config } = context;
    const host = config.get('cache.RedisCache.host');
    this.#context = context;
    this.#prefix = config.get('cache.RedisCache.key_prefix');
    this.#client = new Redis({
      host,
      port: config.get('cache.RedisCache.port'),
      username: config.get('cache.RedisCache.username') || undefined,
      password: config.get('cache.RedisCache.password') || undefined,
      db: config.get('cache.RedisCache.database'),
      tls: config.get('cache.RedisCache.ssl') ? { servername: isIP(host) ? undefined : host } : undefined,
      lazyConnect: true,
      connectTimeout: 5000,
      commandTimeout: 10_000,
      // Commands fail while the server is away. Kept for later, they would fill memory and could undo an eviction.
      enableOfflineQueue: false,
      maxRetriesPerRequest: 0,
      autoResendUnfulfilledCommands: false,
      retryStrategy: (attempt) => Math.min(attempt * 100, 2000),
    });
    this.#client.on('connect', () => {
      this.#failure = undefined;
    });
    this.#client.on('error', (error) => {
      this.#failure = error;
    });
  }

  async get(key: CacheKey): Promise<Buffer | undefined> {
    const value = await (await this.#connected()).getBuffer(this.#prefix + entryPath(key));
    return value && !this.#expired(key.kind, value) ? openEntry(value.subarray(STAMP_BYTES)) : undefined;
  }

  async put(key: CacheKey, data: Buffer): Promise<void> {
    const client = await this.#connected();
    const name = this.#prefix + entryPath(key);
    const value = Buffer.concat([Buffer.alloc(STAMP_BYTES), sealEntry(data)]);
    value.writeUIntBE(Date.now(), 0, STAMP_BYTES);
    const ttl = this.#context.ttlSeconds(key.kind);
    await (ttl > 0 ? client.set(name, value, 'EX', Math.ceil(ttl)) : client.set(name, value));
  }

  async evict(key: CacheKey): Promise<void> {
    await (await this.#connected()).unlink(this.#prefix + entryPath(key));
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
        this.#expired(kind, await this.#client.getrangeBuffer(name, 0, STAMP_BYTES - 1)),
      );
    }
  }

  async purge(): Promise<void> {
    for (const kind of ENTRY_KINDS) await this.#remove(kindPrefix(kind));
  }

  close(): void {
    this.#client.disconnect();
  }

  #expired(kind: EntryKind, value: Buffer): boolean {
    if (value.length < STAMP_BYTES) return true;
    const ttl = this.#context.ttlSeconds(kind);
    return ttl > 0 && Date.now() - value.readUIntBE(0, STAMP_BYTES) > ttl * 1000;
  }

  /** Scans instead of keeping an index, which a server short of memory could evict apart from its entries. */
  async #remove(under: string, chosen?: (name: string) => Promise<boolean>): Promise<void> {
    const client = await this.#connected();
    const match = `${this.#prefix.replace(/[\\*?[\]]/g, '\\$&')}${under}*`;
    for await (const page of client.scanStream({ match, count: 1000, type: 'string' })) {
      const own = (page as string[]).filter((name) => isEntryPath(name.slice(this.#prefix.length)));
      const verdicts = chosen && (await Promise.all(own.map(chosen)));
      const names = own.filter((_, index) => verdicts?.[index] ?? true);
      if (names.length > 0) await client.unlink(names);
    }
  }

  async #connected(): Promise<Redis> {
    this.#firstAttempt ??= Promise.race([this.#client.connect(), once(this.#client, 'error')]).catch(() => {});
    await this.#firstAttempt;
    // A refused database number leaves the connection ready, but on database 0.
    if (this.#failure) throw new Error(this.#failure.message || String((this.#failure as NodeJS.ErrnoException).code));
    if (this.#client.status !== 'ready') throw new Error('The connection to Redis is closed.');
    return this.#client;
  }
}
