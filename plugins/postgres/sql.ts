import { CasabaError, type PluginContext } from '../../src/plugin.js';
import type { PostgresKeys, SourceName } from './keys.js';

/** An operator's query, with `$1`, `$2` and so on wherever the identifier is to be bound. */
export interface IdentifierQuery {
  readonly text: string;
  readonly parameters: number;
}

/** Matches `?` and `;` in SQL, and also the strings, quoted names and comments in which they are only text. */
const TOKENS = new RegExp(
  [
    /\be'(?:[^'\\]|\\.|'')*'/, // a string with backslash escapes
    /'[^']*'/,
    /"[^"]*"/,
    /\$((?:[a-z_]\w*)?)\$.*?\$\1\$/, // a dollar-quoted string
    /--[^\n]*/,
    /\/\*.*?\*\//,
    /\?\??|;|\$1\b/,
  ]
    .map(({ source }) => source)
    .join('|'),
  'gis',
);

/**
 * Takes a query as JDBC does, with `?` for the identifier and `??` for a question mark, or with PostgreSQL's own `$1`.
 * Undefined if it has no place for the identifier, since a script must then have pasted a client's text into it.
 */
export function identifierQuery(sql: string): IdentifierQuery | undefined {
  let parameters = 0;
  const text = sql.replace(TOKENS, (token) => {
    if (token === '?' || token === '$1') return `$${++parameters}`;
    if (token === '??') return '?';
    return token === ';' ? ' ' : token;
  });
  // The line break ends a last comment, which would otherwise swallow whatever the query is wrapped in.
  return parameters > 0 ? { text: `${text}\n`, parameters } : undefined;
}

export function configuredQuery(
  config: PluginContext<PostgresKeys>['config'],
  name: SourceName,
): IdentifierQuery | undefined {
  const key = `source.${name}.lookup_sql` as const;
  const sql = config.get(key);
  if (!sql) return undefined;
  const query = identifierQuery(sql);
  if (query) return query;
  throw new CasabaError('BAD_CONFIG', `${key} must have a ? where the identifier goes, with no quotes around it.`);
}
