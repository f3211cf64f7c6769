// Turns PostgreSQL's errors into Casaba's, by their SQLSTATE codes, whose first two characters are their class.
import pg from 'pg';
import { CasabaError, messageOf, notFound } from '../../src/plugin.js';
import { systemCodeOf } from '../../src/plugin-unstable.js';
import type { PostgresSection } from './keys.js';

/** The codes for an identifier that cannot be a value of its column, as "abc" cannot be an integer. */
const IMPOSSIBLE_VALUE = /^(22P02|22P05|22003|22007|22008|22021)$/;
const MISSING_LARGE_OBJECT = '42704';
/** The codes for a lost connection, a conflict with another transaction, a lack of resources, or a shutdown. */
const TRANSIENT = /^(08|40|53|57)/;
const NOT_ALLOWED = /^(28|42501)/;

/** What an operator should check when PostgreSQL gives this error. */
export function adviceFor(error: unknown, section: PostgresSection): string | undefined {
  const code = error instanceof pg.DatabaseError ? (error.code ?? '') : '';
  if (code.startsWith('28')) return `Check ${section}.user and ${section}.password.`;
  if (code === '3D000') return `Check the name of the database in ${section}.url.`;
  if (code === '42501') return `Check what ${section}.user has been granted.`;
  if (code === '53300') return `Lower ${section}.max_pool_size, which holds for each worker process.`;
  return code.startsWith('42') && section.startsWith('source') ? 'Check the queries that find an image.' : undefined;
}

/** The error to throw for a failed read. A transient error is left as it is, since a CasabaError is not retried. */
export function readError(error: unknown): unknown {
  if (!(error instanceof pg.DatabaseError)) return error;
  const code = error.code ?? '';
  if (TRANSIENT.test(code)) return error;
  if (IMPOSSIBLE_VALUE.test(code) || (code === MISSING_LARGE_OBJECT && error.routine === 'inv_open')) return notFound();
  if (NOT_ALLOWED.test(code)) {
    return new CasabaError('SOURCE_REFUSED', `The database refused access to the source image (${code}).`);
  }
  return new CasabaError('ORIGIN_FAILED', `The database could not give the source image (${code}).`, { cause: error });
}

/** Clients may see this error, so it has the code but not the database's own words, which name users and tables. */
export function cacheError(cause: unknown, section: PostgresSection): CasabaError {
  const code = systemCodeOf(cause);
  const sentences = [
    `A request to the cache's database failed (${typeof code === 'string' ? code : messageOf(cause)}).`,
    adviceFor(cause, section),
  ];
  return new CasabaError('ORIGIN_FAILED', sentences.filter(Boolean).join(' '), { cause });
}
