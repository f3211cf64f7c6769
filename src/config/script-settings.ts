import { cantaloupeAliases } from './compat/cantaloupe.js';
import { modernKeyName } from './compat/versions.js';
import type { Config } from './config.js';
import { findKey, isBlank } from './value.js';

/** A setting as a delegate script asks for it: by its name here or in Cantaloupe, or by a name of the site's own. */
export function settingText(config: Config, name: string): string | undefined {
  const ours = cantaloupeAliases(config.keys).get(modernKeyName(name))?.[0] ?? name;
  const key = findKey(config.keys, ours);
  const others = config.get('delegate.properties');
  const value = key ? (config.given()[ours] ?? key.written) : Object.hasOwn(others, name) ? others[name] : undefined;
  return isBlank(value) ? undefined : String(value);
}
