import { createRequire } from 'node:module';
import { isDeepStrictEqual } from 'node:util';
import { closest, distance } from 'fastest-levenshtein';
import type * as Yaml from 'yaml';
import { quote } from '../support/errors.js';
import { MASK, maskUrl } from '../support/mask-url.js';
import type { Key, Keys } from './key.js';

/** The keys for which, in Galia and Cantaloupe, a blank value does not mean the default. */
const BLANK_MEANS = new Map([['encoder.TIFFEncoder.compression', 'none']]);

export const isBlank = (raw: unknown): boolean => raw === undefined || raw === null || raw === '';

/** Reads a switch before it is validated. Any value that is neither blank nor plainly off counts as on. */
export const isOn = (raw: unknown): boolean => !isBlank(raw) && !/^(["']?)(false|0)\1$/i.test(String(raw).trim());

export const isOff = (raw: unknown): boolean => !isBlank(raw) && !isOn(raw);

export function isRecord(value: unknown): value is Readonly<Record<string, unknown>> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** Looks only at own properties, because names come from users and `constructor` is not a key. */
export const findKey = (keys: Keys, name: string): Key | undefined =>
  Object.hasOwn(keys, name) ? keys[name] : undefined;

export const takesMap = (key: Key): boolean => isRecord(key.written) || key.expected.startsWith('a map');

/** `written` is undefined when the key is left at its default. */
export type ParsedValue = { readonly written: unknown; readonly value: unknown } | { readonly problem: string };

export function readValue(name: string, key: Key, raw: unknown): ParsedValue {
  const written = isBlank(raw) ? (raw === undefined ? undefined : BLANK_MEANS.get(name)) : parseInline(key, raw);
  if (written === undefined) return { written, value: key.default };
  const value = key.parse(written);
  if (value !== undefined) return { written, value };
  // Quotes are part of the value in properties and in some .env files, but no number or switch is meant to have them.
  const unquoted = typeof raw === 'string' && /^(["'])([^"']+)\1$/.exec(raw)?.[2];
  if (unquoted) return readValue(name, key, unquoted);
  const found = key.secret || typeof raw === 'object' || String(raw).includes('@') ? '' : `, not ${quote(String(raw))}`;
  return { problem: `expected ${key.expected}${found}` };
}

/** Variables and properties are only text, so lists and maps come in YAML's one-line form. */
function parseInline(key: Key, raw: unknown): unknown {
  if (typeof raw !== 'string') return raw;
  if (!(takesMap(key) && raw.startsWith('{')) && !(Array.isArray(key.written) && raw.startsWith('['))) return raw;
  // The YAML library is loaded only here, because workers seldom need it and are a megabyte smaller without it.
  const { parseDocument }: typeof Yaml = createRequire(import.meta.url)('yaml');
  const document = parseDocument(raw, { schema: 'failsafe' });
  return document.errors.length === 0 && !/[\s,[]\*/.test(raw) ? document.toJS() : raw;
}

/** A valid value in its plainest spelling: `true` for "TRUE" and `80` for "80", but still "2G". */
export function plainSpelling(key: Key, written: unknown): unknown {
  if (written === undefined) return null;
  const value = key.parse(written);
  if (isBlank(value) || (typeof value === 'number' && Number(written) !== value)) return written;
  return isDeepStrictEqual(key.parse(value), value) ? value : written;
}

/** A value's plainest spelling with its secrets masked, even those inside a URL. */
export function shownSpelling(key: Key, written: unknown): unknown {
  if (key.secret && written !== undefined) return MASK;
  const plain = plainSpelling(key, written);
  const masked = (value: unknown) => (typeof value === 'string' ? maskUrl(value) : value);
  return Array.isArray(plain) ? plain.map(masked) : masked(plain);
}

/** A sentence that names the nearest of `names`, or nothing if none is near. */
export function suggestion(name: string, names: readonly string[]): string {
  const lower = names.map((candidate) => candidate.toLowerCase());
  const wanted = name.slice(0, 200).toLowerCase();
  const nearest = closest(wanted, lower);
  const near = nearest !== undefined && distance(wanted, nearest) <= Math.max(2, wanted.length / 3);
  const best = near ? nearest : lower.find((candidate) => candidate.endsWith(`.${wanted}`));
  return best === undefined ? '' : ` Did you mean ${names[lower.indexOf(best)]}?`;
}

/** Quotes and shortens a name from a file or a request if it is not safe to print as it is. */
export const showName = (name: string): string => (/^[\w.-]{1,120}$/.test(name) ? name : quote(name));
