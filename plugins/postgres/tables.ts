import type pg from 'pg';
import { CasabaError, type EntryKind, type PluginContext, type StoredItem } from '../../src/plugin.js';
import { type EntryStore, kindPrefix, systemCodeOf } from '../../src/plugin-unstable.js';
import { Database } from './database.js';
import { cacheError } from './errors.js';
import type { CacheName, PostgresKeys } from './keys.js';

const UNDEFINED_TABLE = '42P01';
/** The errors that the slower of two processes gets when both create a table at once. */
const ALREADY_CREATED = ['42P07', '42710', '23505'];
const PAGE_ROWS = 1000;
const STATEMENT_MS = 30_000;
/** This character sorts after every character of a path. */
const LAST_CHARACTER = '\x7f';

/**
 * Adds the version of the stored format to a configured name, so that Galia's or Cantaloupe's table of that name, whose
 * columns differ, is left alone. The name is in lower case, as PostgreSQL reads one without quotes.
 */
export function tableName(configured: string, key: string): string {
  if (!/^([a-z_]\w*\.)?[a-z_]\w{0,59}$/i.test(configured)) {
    throw new CasabaError('BAD_CONFIG', `${key} must be letters, digits and underscores, after a schema if need be.`);
  }
  return `${configured.toLowerCase()}_v1`.replace(/\w+/g, '"$&"');
}

/**
 * A cache's entries as rows, by their paths. Each kind's table is created when it is first missed. Entries expire by
 * the time they were written, so a hit writes nothing.
 */
export class Tables implements EntryStore {
  readonly #database: Database;
  readonly #names: Readonly<Record<EntryKind, string>>;

  constructor(
    config: PluginContext<PostgresKeys>['config'],
    private readonly section: `cache.${CacheName}`,
  ) {
    const named = (key: 'info_table' | 'variant_image_table') =>
      tableName(config.get(`${section}.${key}`), `${section}.${key}`);
    this.#database = new Database(config, section);
    this.#names = { info: named('info_table'), variant: named('variant_image_table') };
  }

  async read(path: string, isExpired: (usedAt: number) => boolean): Promise<Buffer | undefined> {
    const sql = (table: string) => `SELECT entry, written FROM ${table} WHERE path = $1`;
    const [row] = await this.#query<{ entry: Buffer; written: Date }>(path, sql, [path]);
    return row && !isExpired(row.written.getTime()) ? row.entry : undefined;
  }

  async write(path: string, entry: Buffer): Promise<void> {
    const sql = (table: string) =>
      `INSERT INTO ${table} (path, entry, written) VALUES ($1, $2, $3)
       ON CONFLICT (path) DO UPDATE SET entry = excluded.entry, written = excluded.written`;
    await this.#query(path, sql, [path, entry, new Date()]);
  }

  /** Lists in pages, which keeps each statement short, however large the table. */
  async *list(prefix: string): AsyncGenerator<StoredItem[]> {
    const sql = (table: string) =>
      `SELECT path, written FROM ${table} WHERE path > $1 AND path < $2 ORDER BY path LIMIT ${PAGE_ROWS}`;
    for (let after = prefix; ; ) {
      const rows = await this.#query<{ path: string; written: Date }>(prefix, sql, [after, prefix + LAST_CHARACTER]);
      yield rows.map(({ path, written }) => ({ path, usedAt: written.getTime() }));
      if (rows.length < PAGE_ROWS) return;
      after = rows.at(-1)!.path;
    }
  }

  /** Removes entries with one statement, so the paths must all be of one kind, and so in one table. */
  async remove(paths: readonly string[]): Promise<void> {
    if (paths[0]) await this.#query(paths[0], (table) => `DELETE FROM ${table} WHERE path = ANY($1)`, [paths]);
  }

  close(): Promise<void> {
    return this.#database.close();
  }

  async #query<Row extends pg.QueryResultRow>(path: string, sql: (table: string) => string, values: unknown[]) {
    const table = this.#names[path.startsWith(kindPrefix('info')) ? 'info' : 'variant'];
    const run = () => this.#database.query<Row>(sql(table), values, AbortSignal.timeout(STATEMENT_MS));
    try {
      const result = await run().catch(async (error) => {
        if (systemCodeOf(error) !== UNDEFINED_TABLE) throw error;
        await this.#create(table);
        return run();
      });
      return result.rows;
    } catch (error) {
      throw cacheError(error, this.section);
    }
  }

  async #create(table: string): Promise<void> {
    // With the collation "C", paths that start alike lie together in the index.
    const columns = 'path text COLLATE "C" PRIMARY KEY, entry bytea NOT NULL, written timestamptz NOT NULL';
    const text = `CREATE TABLE IF NOT EXISTS ${table} (${columns})`;
    await this.#database.query(text, [], AbortSignal.timeout(STATEMENT_MS)).catch((error) => {
      if (!ALREADY_CREATED.includes(systemCodeOf(error) ?? '')) throw error;
    });
  }
}
