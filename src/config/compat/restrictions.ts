// A setting that restricts images must not lapse because it was written under a name that is not read.
import { distance } from 'fastest-levenshtein';
import type { Entry, Remarks } from '../entry.js';
import type { Keys } from '../key.js';
import { isOn, showName } from '../value.js';
import { type Aliases, keysMeantBy } from './cantaloupe.js';

/** The switches that restrict who sees an image, or what they see of it. */
const RESTRICTING = new Set([
  'endpoint.public.auth.basic.enabled',
  'endpoint.iiif.restrict_to_sizes',
  'overlays.BasicStrategy.enabled',
  'delegate.enabled',
]);

/** The keys that choose a delegate's overlays, and which would go unheard under an old name. */
const CHOOSING = new Set(['overlays.strategy']);

/** A file that was upgraded may have a restriction under both its old and its new name. If either is on, it holds. */
export function keepStricter(layer: readonly Entry[], remarks: Remarks): Entry[] {
  return layer.filter((entry) => {
    // Cantaloupe never had delegate.enabled, so that is no leftover.
    if (!RESTRICTING.has(entry.name) || isOn(entry.value) || entry.alias === 'delegate.enabled') return true;
    const rivals = layer.filter(({ name, alias }) => name === entry.name && alias !== entry.alias);
    const stricter = rivals.find(({ value }) => isOn(value));
    if (!stricter) return true;
    const text = `${entry.alias} is off, but ${stricter.alias} is on, so it stays on. Remove one of them.`;
    remarks.warnings.push({ place: entry.place, text });
    return false;
  });
}

/** Makes a problem of each unknown entry that was probably meant to restrict images, and gives the others. */
export function refuseLapses(unknown: readonly Entry[], aliases: Aliases, keys: Keys, remarks: Remarks): Entry[] {
  return unknown.filter((entry) => {
    const advice = adviceOnOldName(entry, aliases) ?? adviceOnSlip(entry, keys);
    const text = `${showName(entry.alias ?? entry.name)}: this would restrict nothing. ${advice}`;
    if (advice) remarks.problems.push({ place: entry.place, text });
    return !advice;
  });
}

/** Cantaloupe's names are translated only in properties. */
function adviceOnOldName({ name, value }: Entry, aliases: Aliases): string | undefined {
  const meant = keysMeantBy(name, aliases)?.find(
    (key) => (RESTRICTING.has(key) && isOn(value)) || (CHOOSING.has(key) && /script|delegate/i.test(String(value))),
  );
  return meant && `In YAML it is ${meant}.`;
}

/** Sites keep settings of their own in properties, so there it is not enough to share a restricting key's family. */
function adviceOnSlip({ name, alias }: Entry, keys: Keys): string | undefined {
  const meant = restrictionMeantBy(name, keys, { byFamily: alias === undefined });
  return meant && `There is no such key. Did you mean ${meant}?`;
}

/** The key with the `restricts` trait that an unknown name, of a key or a variable, was probably meant for. */
export function restrictionMeantBy(name: string, keys: Keys, { byFamily = true } = {}): string | undefined {
  const fold = (text: string) => text.slice(0, 200).toLowerCase().replaceAll('_', '.');
  const written = fold(name);
  return Object.keys(keys).find((key) => {
    if (!keys[key]!.restricts) return false;
    const stem = fold(byFamily ? key.replace(/\.[^.]*$/, '') : key);
    return `${written}.`.startsWith(`${stem}.`) || distance(written, fold(key)) <= 2;
  });
}
