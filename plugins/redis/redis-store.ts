import type { StoredItem } from '../../src/plugin.js';
import type { EntryStore } from '../../src/plugin-unstable.js';
import { RedisConnection } from './connection.js';
import { type RedisConfig, SECTION } from './settings.js';

/** Each value starts with the time of its writing, so that a shortened lifetime applies to entries already there. */
const STAMP_BYTES = 6;

const writtenAt = (value: Buffer) => (value.length < STAMP_BYTES ? 0 : value.readUIntBE(0, STAMP_BYTES));

/** Keeps a cache's entries in Redis, under keys that start with the cache's prefix. */
export class RedisStore implements EntryStore {
  readonly #connection: RedisConnection;
  readonly #prefix: string;

  constructor(config: RedisConfig) {
    this.#connection = new RedisConnection(config);
    this.#prefix = config.get(`${SECTION}.key_prefix`);
  }

  async read(path: string, isExpired: (usedAt: number) => boolean): Promise<Buffer | undefined> {
    const value = await (await this.#connection.ready()).getBuffer(this.#prefix + path);
    return value && !isExpired(writtenAt(value)) ? value.subarray(STAMP_BYTES) : undefined;
  }

  async write(path: string, data: Buffer, ttl: number): Promise<void> {
    const client = await this.#connection.ready();
    const value = Buffer.concat([Buffer.alloc(STAMP_BYTES), data]);
    value.writeUIntBE(Date.now(), 0, STAMP_BYTES);
    const name = this.#prefix + path;
    await (ttl > 0 ? client.set(name, value, 'EX', Math.ceil(ttl)) : client.set(name, value));
  }

  /** Scans instead of keeping an index, which a server short of memory could evict apart from its entries. */
  async *list(under: string): AsyncGenerator<StoredItem[]> {
    const client = await this.#connection.ready();
    const match = `${this.#prefix.replace(/[\\*?[\]]/g, '\\$&')}${under}*`;
    const describe = async (name: string) => ({
      path: name.slice(this.#prefix.length),
      usedAt: writtenAt(await client.getrangeBuffer(name, 0, STAMP_BYTES - 1)),
    });
    for (const server of await this.#connection.primaries()) {
      for await (const names of server.scanStream({ match, count: 1000, type: 'string' })) {
        yield await Promise.all((names as string[]).map(describe));
      }
    }
  }

  /** Removes keys one at a time, since a cluster refuses a command whose keys are in different slots. */
  async remove(paths: readonly string[]): Promise<void> {
    const client = await this.#connection.ready();
    await Promise.all(paths.map((path) => client.unlink(this.#prefix + path)));
  }

  close(): void {
    this.#connection.close();
  }
}
