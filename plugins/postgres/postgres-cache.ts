import { type CacheContext, type CacheKey, entryPath, ListedCache, openEntry } from '../../src/plugin.js';
import { Database } from './database.js';
import type { CacheName, PostgresKeys } from './keys.js';
import { Tables, tableName } from './tables.js';

/** Entries expire by the time they were written, so a hit writes nothing. */
export class PostgresCache extends ListedCache {
  readonly #database: Database;
  readonly #tables: Tables;

  constructor(name: CacheName, context: CacheContext<PostgresKeys>) {
    const { config } = context;
    const section = `cache.${name}` as const;
    const named = (key: 'info_table' | 'variant_image_table') =>
      tableName(config.get(`${section}.${key}`), `${section}.${key}`);
    const database = new Database(config, section);
    const tables = new Tables(database, { info: named('info_table'), variant: named('variant_image_table') }, section);
    super(tables, context);
    this.#database = database;
    this.#tables = tables;
  }

  async get(key: CacheKey): Promise<Buffer | undefined> {
    const row = await this.#tables.read(entryPath(key));
    return row && !this.isExpired(key.kind, row.written.getTime()) ? openEntry(row.entry) : undefined;
  }

  close(): Promise<void> {
    return this.#database.close();
  }
}
