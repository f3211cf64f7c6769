// Finds rules that are well formed, but would leave open what they were written to close.
import { existsSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { quote } from '../../../src/plugin-unstable.js';
import { type AccessConfig, namesProxies } from '../keys.js';
import { holdsPrivateAddress } from './networks.js';
import { fixedPartOf, isCoveredBy, type Naming } from './pattern.js';
import { isDeny, type Rule, restricts } from './rule.js';

const ABSOLUTE = /^(\/|~\/|\.\.\/|[a-z]:\/|[a-z\d]+:\/\/)/i;

/** The value of every source's lookup keys that end in `ending`, such as `path_prefix` and `url_prefix`. */
function lookupSettings(config: AccessConfig, ending: 'prefix' | 'suffix'): string[] {
  const key = new RegExp(`^source\\..*\\.BasicLookupStrategy\\.\\w+_${ending}$`);
  return Object.entries(config.given()).flatMap(([name, value]) => (key.test(name) && value ? String(value) : []));
}

export const namingOf = (config: AccessConfig): Naming => ({
  suffixes: lookupSettings(config, 'suffix'),
  slashSubstitute: config.get('slash_substitute'),
});

/** Throws a sentence if the rule, or one of its patterns, might restrict nothing. */
export function checkRule(rule: Rule, earlier: readonly Rule[], config: AccessConfig): void {
  if (!restricts(rule)) return;
  if (!namesProxies(config) && holdsPrivateAddress(rule.networks)) {
    // An HTTP/1.1 proxy that adds no header looks like a reader, so the operator has to set trusted_proxies.
    throw new Error(
      'networks: a proxy of your own could be at such an address, and would let everyone in. ' +
        "Set trusted_proxies to the proxy's address, or to none if readers connect directly",
    );
  }
  for (const pattern of rule.patterns) {
    const { text, targets } = pattern;
    const path = targets.find((target) => isPathOrUrl(target, config));
    if (path !== undefined) {
      throw new Error(
        `match: ${quote(path)} is a path or a URL. Write the identifier, which starts below the source's prefix`,
      );
    }
    const opener = isDeny(rule) ? undefined : earlier.find(({ patterns }) => isCoveredBy(patterns, pattern));
    if (opener && !restricts(opener)) {
      throw new Error(`match: ${quote(text)} never applies, because rule ${opener.number} opens it. Put it first`);
    }
  }
}

function isPathOrUrl(glob: string, config: AccessConfig): boolean {
  if (!ABSOLUTE.test(glob)) return false;
  const prefixes = lookupSettings(config, 'prefix').filter((prefix) => prefix !== '/');
  if (prefixes.some((prefix) => glob.startsWith(ABSOLUTE.test(prefix) ? prefix : resolve(prefix)))) return true;
  const folder = config.get('source.FilesystemSource.BasicLookupStrategy.path_prefix');
  const isOnlySource =
    /^filesystemsource$/i.test(config.get('source.static')) &&
    !config.get('source.delegate') &&
    config.get('source.FilesystemSource.lookup_strategy') === 'BasicLookupStrategy';
  if (!folder || folder === '/' || !isOnlySource) return false;
  // `/name/…` is harmless if the source folder holds `name`. Otherwise it may be that folder's path on a Docker host.
  const [, top] = /^\/([^/]+)\//.exec(fixedPartOf(`${glob}/`).text) ?? [];
  return !glob.startsWith('/') || (top !== undefined && !existsSync(join(folder, top)));
}
