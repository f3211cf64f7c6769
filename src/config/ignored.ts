// The entries that set no key, and what the operator is told of them.
import { distance } from 'fastest-levenshtein';
import { type Aliases, keysMeantBy } from './compat/cantaloupe.js';
import { findNotApplicable } from './compat/not-applicable.js';
import { describe, type Entry } from './entry.js';
import type { Keys } from './key.js';
import { showName, suggestion } from './value.js';

export interface Ignored {
  readonly entry: Entry;
  readonly reason: string;
  /** `differs` means that the other server did something with this value that an operator or a client could miss. */
  readonly kind: 'unknown' | 'differs' | 'harmless';
}

export interface HarmlessKey {
  readonly key: string;
  readonly reason: string;
}

/** A warning with more names than this counts them by their first part instead of listing them. */
const MAX_NAMES = 12;

/** An entry's name as the operator wrote it. */
export const nameOf = ({ name, alias, place }: Entry): string => place.variable ?? showName(alias ?? name);

export function classify(entry: Entry, keys: Keys, aliases: Aliases, hasDelegate: boolean): Ignored {
  const known = findNotApplicable(entry.name);
  // The patterns for other products' codec keys also match typos of Casaba's, so near spellings count as typos.
  const isNear = (name: string) => distance(name.toLowerCase(), entry.name.toLowerCase()) <= 2;
  const isTypo = /^(de|en)coder\./.test(entry.name) && Object.keys(keys).some(isNear);
  if (known && !isTypo) {
    return {
      entry,
      reason: known.reason,
      kind: known.differsIf?.(entry.value, { hasDelegate }) ? 'differs' : 'harmless',
    };
  }
  const ours = keysMeantBy(entry.name, aliases);
  const names = entry.alias ? [...aliases.keys(), ...Object.keys(keys)] : Object.keys(keys);
  const hint = ours ? ` In YAML it is ${ours.join(' and ')}.` : suggestion(entry.name, names);
  return { entry, reason: `no such key.${hint}`, kind: 'unknown' };
}

/** A warning for each unknown key, and one for each way in which the other server behaved differently. */
export function describeIgnored(ignored: readonly Ignored[]): string[] {
  const lineFor = ({ entry, reason }: Ignored) =>
    describe({ place: entry.place, text: `${showName(entry.alias ?? entry.name)}: ${reason}` });
  const differing = ignored.filter(({ kind }) => kind === 'differs');
  const firsts = differing.filter((one) => one === differing.find(({ reason }) => reason === one.reason));
  return [...ignored.filter(({ kind }) => kind === 'unknown'), ...firsts].map(lineFor);
}

/** One warning for all the keys of Galia or Cantaloupe that have no effect in Casaba. */
export function describeHarmless(harmless: readonly HarmlessKey[]): string {
  const names = harmless.map(({ key }) => key);
  const [reason, ...otherReasons] = new Set(harmless.map((one) => one.reason));
  const shown = names.length > MAX_NAMES ? countedByPrefix(names) : names;
  const why = otherReasons.length === 0 ? reason : 'They are harmless; "casaba config check --verbose" says why.';
  return `Not applicable: ${shown.join(', ')}. ${why}`;
}

function countedByPrefix(names: readonly string[]): string[] {
  const prefixOf = (name: string) => name.split('.', 1)[0]!;
  const countOf = (name: string) => names.filter((other) => prefixOf(other) === prefixOf(name)).length;
  return [...new Set(names.map((name) => (countOf(name) > 1 ? `${countOf(name)} under ${prefixOf(name)}` : name)))];
}
