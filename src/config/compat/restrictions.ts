// A setting that restricts images must not lapse because it was written under a name that is not read.
import type { Entry, Remarks } from '../entry.js';
import { isOn } from '../value.js';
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

/** Cantaloupe's names are translated only in properties. In YAML, one that would restrict images stops the start. */
export function refuseLapses(unknown: readonly Entry[], aliases: Aliases, remarks: Remarks): Entry[] {
  return unknown.filter(({ name, value, place }) => {
    const meant = keysMeantBy(name, aliases)?.find(
      (key) => (RESTRICTING.has(key) && isOn(value)) || (CHOOSING.has(key) && /script|delegate/i.test(String(value))),
    );
    if (meant) remarks.problems.push({ place, text: `${name}: this would restrict nothing. In YAML it is ${meant}.` });
    return !meant;
  });
}
