import { type CacheContext, definePlugin, type SourceContext } from '../../src/plugin.js';
import { isChosenCache, isChosenSource, ListedCache } from '../../src/plugin-unstable.js';
import {
  type CacheName,
  HOOK_ENDINGS,
  HOOK_PREFIXES,
  type PostgresKeys,
  postgresKeys,
  type SourceName,
} from './keys.js';
import { configuredQuery } from './sql.js';
import { tlsOptions } from './tls.js';
import { parseDatabaseUrl } from './url.js';

const source = (name: SourceName) => async (context: SourceContext<PostgresKeys>) =>
  new (await import('./postgres-source.js')).PostgresSource(name, context);
const cache = (name: CacheName) => async (context: CacheContext<PostgresKeys>) =>
  new ListedCache(new (await import('./tables.js')).Tables(context.config, `cache.${name}`), context);

const checkUrl = (url: string | undefined, key: string) => tlsOptions(parseDatabaseUrl(url, key), key);

const hooks = Object.values(HOOK_PREFIXES).flatMap((prefix) => HOOK_ENDINGS.map((ending) => [prefix + ending, []]));

export default definePlugin({
  name: 'postgres',
  description: 'Source images and caches in PostgreSQL.',
  keys: postgresKeys,
  sources: { PostgreSQLSource: source('PostgreSQLSource'), JDBCSource: source('JDBCSource') },
  caches: { PostgreSQLCache: cache('PostgreSQLCache'), JDBCCache: cache('JDBCCache') },
  hooks: Object.fromEntries(hooks),
  // A check reports a fault by throwing BAD_CONFIG. Only URLs in use are checked, as sample files set unused ones.
  faults({ config }) {
    for (const name of ['PostgreSQLCache', 'JDBCCache'] as const) {
      if (isChosenCache(config, name)) checkUrl(config.get(`cache.${name}.url`), `cache.${name}.url`);
    }
    for (const name of ['PostgreSQLSource', 'JDBCSource'] as const) {
      const url = config.get(`source.${name}.url`);
      const isChosen = isChosenSource(config, name);
      if (isChosen || (url && config.get('source.delegate'))) checkUrl(url, `source.${name}.url`);
      if (isChosen && !configuredQuery(config, name) && !config.get('delegate.enabled')) {
        return [
          `${name} needs source.${name}.lookup_sql, or a delegate with a ${HOOK_PREFIXES[name]}LookupSql method.`,
        ];
      }
    }
    return [];
  },
});
