import pg from 'pg';
import { CasabaError, messageOf, type PluginContext } from '../../src/plugin.js';
import { systemCodeOf } from '../../src/plugin-unstable.js';
import type { PostgresKeys, PostgresSection } from './keys.js';
import { tlsOptions } from './tls.js';
import { type DatabaseUrl, parseDatabaseUrl } from './url.js';

/** The SQLSTATE with which a standby refuses a write. */
const READ_ONLY = '25006';
/** The SQLSTATE with which pg_hba.conf refuses a connection, as it does one with TLS under a `hostnossl` rule. */
const NOT_AUTHORIZED = '28000';

/** Pooled connections to the first of a URL's servers that works. When that one fails, the next takes its place. */
export class Database {
  /** A name for the database and the user that holds no secret, for cache keys. */
  readonly location: string;
  readonly #url: DatabaseUrl;
  readonly #ssl: pg.PoolConfig['ssl'];
  /** One pool for each server. A pool opens no connection until it is asked for one. */
  readonly #pools: pg.Pool[];
  /** The connections whose server has the role that the URL asks for, or was accepted because none has. */
  readonly #accepted = new WeakSet<pg.PoolClient>();
  #current = 0;

  constructor(config: PluginContext<PostgresKeys>['config'], section: PostgresSection) {
    const url = parseDatabaseUrl(config.get(`${section}.url`), `${section}.url`);
    const parameter = (...names: string[]) => names.map((name) => url.parameters.get(name)).find(Boolean);
    const schema = parameter('currentSchema')?.replace(/[\\ ]/g, '\\$&');
    const readOnly = parameter('readOnly') === 'true' && '-c default_transaction_read_only=on';
    const seconds = parameter('connectTimeout', 'connect_timeout', 'loginTimeout');
    const options: pg.PoolConfig = {
      database: url.database,
      user: url.user ?? config.get(`${section}.user`),
      password: url.password ?? config.get(`${section}.password`),
      ssl: tlsOptions(url, `${section}.url`),
      options: [parameter('options'), schema && `-c search_path=${schema}`, readOnly].filter(Boolean).join(' '),
      application_name: parameter('ApplicationName', 'application_name', 'fallback_application_name') ?? 'Casaba',
      max: config.get(`${section}.max_pool_size`),
      connectionTimeoutMillis: Number(seconds ?? config.get(`${section}.connection_timeout`)) * 1000,
      query_timeout: Number(parameter('socketTimeout') ?? 0) * 1000,
      keepAlive: true,
    };
    this.#url = url;
    this.#ssl = options.ssl;
    this.#pools = url.servers.map((server) => openPool({ ...options, ...server }));
    this.location = `postgres:${JSON.stringify([url.servers, url.database, options.user, schema])}`;
  }

  /** `values` are bound to the statement's parameters. Aborting the query closes its connection. */
  async query<Row extends pg.QueryResultRow>(
    text: string,
    values: readonly unknown[],
    signal: AbortSignal,
  ): Promise<pg.QueryResult<Row>> {
    const { client, pool } = await this.#connect();
    let isHeld = true;
    const release = (broken: boolean) => {
      if (isHeld) client.release(broken);
      isHeld = false;
    };
    const abandon = () => release(true);
    signal.addEventListener('abort', abandon);
    try {
      signal.throwIfAborted();
      return await client.query<Row>(text, [...values]);
    } catch (error) {
      // A new connection finds the new primary, whether it is next in the list or has taken over the same name.
      if (systemCodeOf(error) === READ_ONLY) this.#moveOnFrom(pool);
      const wasRefused = error instanceof pg.DatabaseError && error.severity === 'ERROR' && error.code !== READ_ONLY;
      release(!wasRefused);
      throw signal.aborted ? signal.reason : error;
    } finally {
      signal.removeEventListener('abort', abandon);
      release(false);
    }
  }

  async close(): Promise<void> {
    await Promise.all(this.#pools.map((pool) => pool.ending || pool.end()));
  }

  async #connect(): Promise<{ client: pg.PoolClient; pool: pg.Pool }> {
    const { length } = this.#pools;
    // A role that is only preferred gets a second round of the servers, in which any will do.
    const attempts = this.#url.role?.isPreference ? 2 * length : length;
    for (let attempt = 0; ; attempt++) {
      const pool = this.#pools[this.#current]!;
      try {
        const client = await this.#connectTo(pool);
        if (attempt < length) await this.#checkRole(client);
        this.#accepted.add(client);
        return { client, pool };
      } catch (error) {
        // A time-out while waiting for a free connection in the pool is no reason to try the next server.
        if (attempt === attempts - 1 || /^timeout exceeded/.test(messageOf(error))) throw error;
        this.#moveOnFrom(pool);
      }
    }
  }

  /** Closes the connection and throws, unless its server has the role that the URL asks for. */
  async #checkRole(client: pg.PoolClient): Promise<void> {
    const { role } = this.#url;
    if (!role || this.#accepted.has(client)) return;
    try {
      const { rows } = await client.query(`SELECT ${role.test} AS fits`);
      if (!rows[0].fits)
        throw new Error('No server has the role that targetServerType or target_session_attrs asks for.');
    } catch (error) {
      client.release(true);
      throw error;
    }
  }

  async #connectTo(pool: pg.Pool): Promise<pg.PoolClient> {
    if (pool.ending) throw new CasabaError('CLIENT_GONE', 'The server is stopping.');
    const wasPlain = !pool.options.ssl;
    try {
      return await pool.connect();
    } catch (error) {
      const mayBePlain = this.#url.sslMode === 'prefer' || this.#url.sslMode === 'allow';
      const isRefused = systemCodeOf(error) === NOT_AUTHORIZED || /does not support SSL/.test(messageOf(error));
      if (!mayBePlain || !isRefused) throw error;
      // Later connections switch between TLS and plain text, unless the server refuses the other kind too.
      pool.options.ssl = wasPlain && this.#ssl;
      return pool.connect().catch((second) => {
        pool.options.ssl = this.#ssl;
        throw second;
      });
    }
  }

  #moveOnFrom(pool: pg.Pool): void {
    if (this.#pools[this.#current] === pool) this.#current = (this.#current + 1) % this.#pools.length;
  }
}

function openPool(options: pg.PoolConfig): pg.Pool {
  // A lost connection is reported as an event too, which would end the process if nothing listened.
  const ignore = () => {};
  return new pg.Pool(options).on('error', ignore).on('connect', (client) => client.on('error', ignore));
}
