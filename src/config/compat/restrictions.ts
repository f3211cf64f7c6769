// A setting that restricts images must not lapse because it was written under a name that is not read.
import { isDeepStrictEqual } from 'node:util';
import type { Diagnostics, Entry } from '../entry.js';
import type { Keys } from '../key.js';
import { misspelledName, restrictingKeys, restrictionMeantBy } from '../restrictions.js';
import { findKey, isOn, showName } from '../value.js';
import { type Aliases, keysMeantBy } from './cantaloupe.js';
import { CANTALOUPE_SCRIPT, GALIA_SCRIPT } from './delegate-script.js';
import { findNotApplicable } from './not-applicable.js';

/** The switches that restrict who sees an image, or what they see of it. */
const SWITCHES = new Set([
  'endpoint.public.auth.basic.enabled',
  'endpoint.iiif.restrict_to_sizes',
  'overlays.BasicStrategy.enabled',
  'delegate.enabled',
]);

const SCRIPT_KEYS = [CANTALOUPE_SCRIPT, 'delegate_script.enabled'];

/** Drops a restriction's "off" entry if the same restriction is on under its older or newer name. */
export function keepStricter(layer: readonly Entry[], diagnostics: Diagnostics): Entry[] {
  return layer.filter((entry) => {
    // Cantaloupe never had the name delegate.enabled, so an operator who turns it off means it.
    if (!SWITCHES.has(entry.name) || isOn(entry.value) || entry.alias === 'delegate.enabled') return true;
    const otherNames = layer.filter(({ name, alias }) => name === entry.name && alias !== entry.alias);
    const stricter = otherNames.find(({ value }) => isOn(value));
    if (!stricter) return true;
    const text = `${entry.alias} is off, but ${stricter.alias} is on, so it stays on. Remove one of them.`;
    diagnostics.warnings.push({ place: entry.place, text });
    return false;
  });
}

/** Whether `later` replaces `earlier` with a value that leaves out a restriction, as a second list of rules would. */
export function dropsRestriction(earlier: Entry, later: Entry, keys: Keys): boolean {
  if (!Array.isArray(earlier.value)) return SWITCHES.has(later.name) && isOn(earlier.value) && !isOn(later.value);
  const isKept = (rule: unknown) => [later.value].flat().some((other) => isDeepStrictEqual(rule, other));
  return !!findKey(keys, later.name)?.restricts && !earlier.value.every(isKept);
}

/** Reports each unknown entry that was probably meant to restrict images as a problem, and returns the others. */
export function refuseLostRestrictions(
  unknown: readonly Entry[],
  aliases: Aliases,
  keys: Keys,
  diagnostics: Diagnostics,
): Entry[] {
  return unknown.filter((entry) => {
    const advice = adviceOnOldName(entry, aliases, keys) ?? adviceOnTypo(entry, aliases, keys);
    const text = `${showName(entry.alias ?? entry.name)}: this would restrict nothing. ${advice}`;
    if (advice) diagnostics.problems.push({ place: entry.place, text });
    return !advice;
  });
}

/** Catches one of Cantaloupe's names in a YAML file, where names are not translated. */
function adviceOnOldName({ name }: Entry, aliases: Aliases, keys: Keys): string | undefined {
  const meant = keysMeantBy(name, aliases)?.find((key) => restrictingKeys(keys).includes(key));
  return meant && `In YAML it is ${meant}.`;
}

/** Suggests the key that was meant. Sites keep their own keys in properties files, so only near spellings count. */
function adviceOnTypo({ name, alias, value }: Entry, aliases: Aliases, keys: Keys): string | undefined {
  // This test comes first, because `findNotApplicable` would accept a misspelt script_pathname as a Galia key.
  if (name !== GALIA_SCRIPT && misspelledName(name, [GALIA_SCRIPT])) return `Did you mean ${GALIA_SCRIPT}?`;
  if (findNotApplicable(name)) return undefined;
  const isRule = (item: unknown) => typeof item === 'object' && item !== null && 'match' in item && 'require' in item;
  if ([value].flat().some(isRule)) return 'There is no such key. Did you mean access.rules?';
  // A misspelt `extends` would drop the restrictions of the parent file.
  if (misspelledName(name, ['extends'])) return 'Did you mean extends?';
  const meant = alias
    ? misspelledName(name, [...restrictingAliases(aliases, keys), ...restrictingKeys(keys)])
    : (restrictionMeantBy(name, keys) ?? (misspelledName(name, SCRIPT_KEYS) && 'delegate.pathname'));
  return meant && `There is no such key. Did you mean ${meant}?`;
}

/** Cantaloupe's names for the keys that restrict images. */
export function restrictingAliases(aliases: Aliases, keys: Keys): string[] {
  const restricting = restrictingKeys(keys);
  const matching = [...aliases].filter(([, names]) => names.some((name) => restricting.includes(name)));
  return [...matching.map(([alias]) => alias), CANTALOUPE_SCRIPT];
}
