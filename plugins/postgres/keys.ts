import { key } from '../../src/plugin.js';
import { sourceKey, withAliases } from '../../src/plugin-unstable.js';

const restart = { restart: true };

const connectionKeys = {
  url: key.text(undefined, 'The database, as jdbc:postgresql://host:port/name or postgres://host:port/name.', restart),
  user: key.text(undefined, 'The user, unless the URL names one.', restart),
  password: key.text(undefined, 'The password, unless the URL holds one.', { secret: true, ...restart }),
  max_pool_size: key.integer(5, 'The most connections that each worker process opens.', { min: 1, ...restart }),
  connection_timeout: key.number(5, 'Seconds to wait for a connection. 0 is no limit.', { max: 86_400, ...restart }),
};

const sourceKeys = {
  ...connectionKeys,
  lookup_sql: key.text(
    undefined,
    'A query that selects the image, with ? for the identifier. If unset, the delegate is asked for one.',
  ),
  request_timeout: sourceKey.timeout(),
  'chunking.enabled': sourceKey.chunking(),
  'chunking.chunk_size': sourceKey.chunkSize(),
};

const cacheKeys = {
  ...connectionKeys,
  variant_image_table: key.text('variant_cache', 'The table of variants is named this, with _v1 added.', restart),
  info_table: key.text('info_cache', 'The table of infos is named this, with _v1 added.', restart),
};

// Galia has JDBC and PostgreSQL sources and caches. Here they behave alike, but each keeps its own keys and hooks.
export const postgresKeys = withAliases(
  {
    ...key.under('source.PostgreSQLSource', sourceKeys),
    ...key.under('source.JDBCSource', sourceKeys),
    ...key.under('cache.PostgreSQLCache', cacheKeys),
    ...key.under('cache.JDBCCache', cacheKeys),
  },
  { 'source.JDBCSource': 'JdbcSource', 'cache.JDBCCache': 'JdbcCache' },
  { 'cache.JDBCCache.variant_image_table': ['JdbcCache.derivative_image_table'] },
);

export type PostgresKeys = typeof postgresKeys;

/** For each source, what the names of its delegate methods start with. */
export const HOOK_PREFIXES = { PostgreSQLSource: 'postgresqlSource', JDBCSource: 'jdbcSource' } as const;
export const HOOK_ENDINGS = ['DatabaseIdentifier', 'LookupSql', 'MediaType', 'LastModified'] as const;

export type SourceName = keyof typeof HOOK_PREFIXES;
export type CacheName = 'PostgreSQLCache' | 'JDBCCache';
export type PostgresSection = `source.${SourceName}` | `cache.${CacheName}`;
