import { cantaloupeAliases } from './compat/cantaloupe.js';
import { modernKeyName } from './compat/versions.js';
import type { Config } from './config.js';
import { findKey } from './value.js';

/**
 * A setting as a delegate script asks for it: by its name here or in Cantaloupe, or by a name of the site's own. An
 * unset key gives empty text, because other products' files list such keys as blank, and scripts join them to paths.
 */
export function settingText(config: Config, name: string): string | undefined {
  const ours = cantaloupeAliases(config.keys).get(modernKeyName(name))?.[0] ?? name;
  const key = findKey(config.keys, ours);
  if (key) return String(config.given()[ours] ?? key.written ?? '');
  const others = config.get('delegate.properties');
  return Object.hasOwn(others, name) ? others[name] : undefined;
}
