import { LRUCache } from 'lru-cache';
import {
  type ByteReader,
  digest,
  type Identifier,
  type Lookup,
  messageOf,
  notFound,
  type RemoteObject,
  type Source,
  type SourceContext,
  type SourceObject,
} from '../../src/plugin.js';
import { badLookup, refusalLogger, remoteOptions, systemCodeOf } from '../../src/plugin-unstable.js';
import { Database } from './database.js';
import { adviceFor, readError } from './errors.js';
import { HOOK_PREFIXES, type PostgresKeys, type SourceName } from './keys.js';
import { configuredQuery, type IdentifierQuery, identifierQuery } from './sql.js';
import { describeColumn, type ImageColumn, isReadWhole, type RunQuery, readImage } from './stored-image.js';

/** How long a query's column type is cached, and so how long a change to its table can go unnoticed. */
const COLUMN_TTL_MS = 60_000;

type ValueOrQuery = string | IdentifierQuery | undefined;

/** The queries and values that find one image. */
interface Row {
  /** The value that is bound to every query. */
  readonly id: string;
  readonly image: IdentifierQuery;
  readonly mediaType?: ValueOrQuery;
  readonly lastModified?: ValueOrQuery;
}

/** Images in `bytea` columns or in large objects, whichever the lookup query turns out to select. */
export class PostgresSource implements Source {
  readonly #database: Database;
  readonly #fail: (error: unknown) => never;
  readonly #configured: () => IdentifierQuery | undefined;
  readonly #columns = new LRUCache<string, ImageColumn>({ max: 100, ttl: COLUMN_TTL_MS });

  constructor(
    private readonly name: SourceName,
    private readonly context: SourceContext<PostgresKeys>,
  ) {
    const { config } = context;
    const logRefusal = refusalLogger(context, name);
    this.#database = new Database(config, `source.${name}`);
    this.#configured = config.derive(() => configuredQuery(config, name));
    this.#fail = (error) => {
      const advice = adviceFor(error, `source.${name}`);
      logRefusal(systemCodeOf(error) ?? '', advice && `${advice} It said: ${messageOf(error)}`);
      throw readError(error);
    };
  }

  async locate(identifier: Identifier, lookup: Lookup): Promise<SourceObject> {
    const image = this.#configured();
    const row = image ? { id: identifier, image } : await this.#askDelegate(identifier, lookup);
    const location = `${this.#database.location}#${digest(JSON.stringify([row.image.text, row.id]))}`;
    return { key: location, open: () => this.#open(row, location) };
  }

  close(): Promise<void> {
    return this.#database.close();
  }

  async #askDelegate(identifier: Identifier, lookup: Lookup): Promise<Row> {
    const prefix = HOOK_PREFIXES[this.name];
    const id = await lookup(`${prefix}DatabaseIdentifier`);
    if (id === null || id === undefined) throw notFound(identifier);
    if (!['string', 'number', 'bigint'].includes(typeof id)) {
      throw badLookup(`${prefix}DatabaseIdentifier`, 'text or a number, or null if there is no such image');
    }
    const queryOf = (method: string, answer: unknown) => {
      const query = typeof answer === 'string' && identifierQuery(answer);
      if (query) return query;
      throw badLookup(method, 'SQL with a ? where the identifier goes');
    };
    const valueOrQuery = async (method: string): Promise<ValueOrQuery> => {
      const answer = await lookup(method, { optional: true });
      if (answer === null || answer === undefined) return undefined;
      if (answer instanceof Date) return answer.toISOString();
      return /\bSELECT\b/i.test(String(answer)) ? queryOf(method, answer) : String(answer);
    };
    return {
      id: String(id),
      image: queryOf(`${prefix}LookupSql`, await lookup(`${prefix}LookupSql`)),
      mediaType: await valueOrQuery(`${prefix}MediaType`),
      lastModified: await valueOrQuery(`${prefix}LastModified`),
    };
  }

  async #open(row: Row, location: string): Promise<ByteReader> {
    const { askOrigin, openRemote, config } = this.context;
    const options = remoteOptions(config, `source.${this.name}`);
    const origin = this.#database.location;
    const run: RunQuery = (text, values, signal) => this.#database.query<never>(text, values, signal).catch(this.#fail);
    const valuesFor = ({ parameters }: IdentifierQuery): string[] => Array(parameters).fill(row.id);
    const read = async (fact: ValueOrQuery): Promise<unknown> => {
      if (typeof fact !== 'object') return fact;
      const text = `SELECT fact FROM (${fact.text}) AS found(fact) LIMIT 1`;
      return (await askOrigin(origin, (signal) => run(text, valuesFor(fact), signal), options)).rows[0]?.fact;
    };

    let column = this.#columns.get(row.image.text);
    if (!column) {
      const describe = (signal: AbortSignal) => describeColumn(this.#database, row.image, signal).catch(this.#fail);
      column = await askOrigin(origin, describe, options);
      this.#columns.set(row.image.text, column);
    }
    const [type, time] = await Promise.all([read(row.mediaType), read(row.lastModified)]);
    const facts = {
      mediaType: typeof type === 'string' ? type.trim().toLowerCase() : undefined,
      lastModified: new Date((time ?? Number.NaN) as string).getTime() || undefined,
    };
    const image = { run, column, values: valuesFor(row.image) };
    const get: RemoteObject['get'] = async (range, signal) => ({
      ...(await readImage(image, range, signal)),
      ...facts,
    });
    const chunking = options.chunking !== false && !isReadWhole(column);
    return openRemote({ location, name: row.id, origin, get }, { ...options, chunking });
  }
}
