// What another product's file means by the keys that it leaves out, and by keys whose sense depends on its version.
import type { Entry } from '../entry.js';
import type { Keys } from '../key.js';
import { findKey, isBlank, isOff, isOn } from '../value.js';
import { GALIA_WHEN_ABSENT } from './galia.js';
import { isSinceVersion5 } from './versions.js';

export type Dialect = 'casaba' | 'galia' | 'cantaloupe';

const ORIENTATION = 'processor.metadata.respect_orientation';

export function addImplied(entries: Map<string, Entry>, dialect: Dialect, keys: Keys): void {
  const given = (name: string) => entries.get(name)?.value;
  const set = (name: string, value: unknown) => findKey(keys, name) && entries.set(name, { name, value, place: {} });
  const imply = (name: string, value: unknown) => isBlank(given(name)) && set(name, value);

  // A delegate that is named but silently left off would restrict nothing.
  if (!isBlank(given('delegate.pathname'))) imply('delegate.enabled', true);
  // Cantaloupe and Galia draw PDFs at this resolution, and their sites' URLs and redactions depend on it.
  if (dialect !== 'casaba') imply('processor.dpi', 150);
  if (dialect === 'galia') {
    for (const [name, value] of Object.entries(GALIA_WHEN_ABSENT)) imply(name, value);
    if (isOn(given('server.https.enabled'))) imply('server.http.enabled', false);
  }
  if (dialect !== 'cantaloupe') return;
  if ([...entries.values()].some(({ alias = '' }) => isSinceVersion5(alias))) return;
  // Up to Cantaloupe 4, the switch for basic overlays also turned the delegate's overlays off.
  if (isOff(given('overlays.BasicStrategy.enabled'))) set('overlays.strategy', 'BasicStrategy');
  // Up to Cantaloupe 4, EXIF orientation could be ignored, and redactions were then given in stored pixels.
  if (isOff(given(ORIENTATION))) imply('delegate.redaction_coordinates', 'stored');
}
