import type { Entry } from '../entry.js';
import type { Keys } from '../key.js';
import { findKey, isBlank, isOn } from '../value.js';
import { modernClassName, modernKeyName } from './versions.js';

/** Cantaloupe's keys that are renamed irregularly. In a properties file, a name in both products is Cantaloupe's. */
const RENAMED: Readonly<Record<string, readonly string[]>> = {
  'HttpSource.chunking.cache.enabled': ['source.chunk_cache.enabled'],
  'HttpSource.chunking.cache.max_size': ['source.chunk_cache.max_size'],
  'processor.jpg.progressive': ['encoder.JPEGEncoder.progressive'],
  'processor.jpg.quality': ['encoder.JPEGEncoder.quality'],
  'processor.tif.compression': ['encoder.TIFFEncoder.compression'],
  'cache.server.purge_missing': ['cache.server.evict_missing'],
  'cache.server.derivative': ['cache.server.variant.implementation', 'cache.server.info.implementation'],
  'cache.server.derivative.enabled': ['cache.server.variant.enabled', 'cache.server.info.enabled'],
  'cache.server.derivative.ttl_seconds': ['cache.server.variant.ttl_seconds', 'cache.server.info.ttl_seconds'],
  'cache.server.info.enabled': ['cache.server.heap_info.enabled'],
  'delegate_script.enabled': ['delegate.enabled'],
  // The names below are from Cantaloupe 4.
  allow_upscaling: ['max_scale'],
  'overlays.enabled': ['overlays.BasicStrategy.enabled'],
  'endpoint.iiif.2.restrict_to_sizes': ['endpoint.iiif.restrict_to_sizes'],
};

/** Pairs of a key prefix in Casaba and its equivalent in Cantaloupe. A plugin's keys carry their own aliases. */
const PREFIXES = [
  ['server.http.', 'http.'],
  ['server.https.', 'https.'],
  ['source.FilesystemSource.', 'FilesystemSource.'],
  ['source.HTTPSource.', 'HttpSource.'],
  ['cache.FilesystemCache.', 'FilesystemCache.'],
  ['cache.HeapCache.', 'HeapCache.'],
] as const;

/** The families of keys that have the same names in Casaba and Cantaloupe. */
const SHARED =
  /^(temp_pathname|base_uri|slash_substitute|max_|meta_identifier|log|print_|endpoint|overlays|processor|source\.(static|delegate)|cache\.(client|server))/;

const NAMES_A_CLASS = /^source\.static$|\.implementation$/;

export type Aliases = ReadonlyMap<string, readonly string[]>;

/** Each of Cantaloupe's names, with the keys that it sets. */
export function cantaloupeAliases(keys: Keys): Aliases {
  const aliases = new Map<string, readonly string[]>();
  for (const name of Object.keys(keys)) {
    const prefix = PREFIXES.find(([ours]) => name.startsWith(ours));
    if (prefix) aliases.set(name.replace(prefix[0], prefix[1]), [name]);
    else if (SHARED.test(name)) aliases.set(name, [name]);
    if (/^log\..*\.format$/.test(name)) aliases.set(name.replace(/format$/, 'logstash.enabled'), [name]);
  }
  for (const [name, key] of Object.entries(keys)) for (const alias of key.aliases ?? []) aliases.set(alias, [name]);
  for (const [alias, names] of Object.entries(RENAMED)) {
    if (names.every((name) => findKey(keys, name))) aliases.set(alias, names);
  }
  return aliases;
}

/** The keys that a name of any of Cantaloupe's versions sets. */
export function keysMeantBy(name: string, aliases: Aliases): readonly string[] | undefined {
  return aliases.get(name) ?? aliases.get(modernKeyName(name));
}

/** Names that are not Cantaloupe's pass unchanged, so a properties file can also hold Casaba's own keys. */
export function fromCantaloupe(entry: Entry, aliases: Aliases, keys: Keys): Entry[] {
  const { name: alias, value } = entry;
  const isOurs = findKey(keys, alias) !== undefined && !aliases.has(alias);
  if (isOurs || wouldShrinkSharedCache(entry, keys)) return [{ ...entry, alias }];
  const names = keysMeantBy(alias, aliases) ?? [modernKeyName(alias)];
  const translated = names.map((name) => ({ ...entry, name, alias, value: translateValue(entry, name, aliases) }));
  if (alias !== 'cache.derivative') return translated;
  // Up to Cantaloupe 3.3, naming a cache also turned it on.
  const switches = RENAMED['cache.server.derivative.enabled']!;
  return [...translated, ...switches.map((name) => ({ ...entry, name, alias, value: !isBlank(value) }))];
}

/** Whether Cantaloupe's chunk cache size, meant for one request, is below the default of Casaba's shared cache. */
function wouldShrinkSharedCache({ name, value }: Entry, keys: Keys): boolean {
  const shared = name === 'HttpSource.chunking.cache.max_size' && findKey(keys, 'source.chunk_cache.max_size');
  return !!shared && Number(shared.parse(value)) < Number(shared.default);
}

function translateValue({ name: alias, value }: Entry, name: string, aliases: Aliases): unknown {
  if (isBlank(value)) return value;
  const word = String(value).replace(/^(["'])(.*)\1$/, '$2');
  const isSwitch = /^(true|false|1|0)$/i.test(word);
  if (isSwitch && alias.endsWith('.logstash.enabled')) return isOn(word) ? 'logstash' : 'standard';
  if (isSwitch && alias === 'allow_upscaling') return isOn(word) ? '0' : '1';
  return NAMES_A_CLASS.test(name) ? classNameHere(modernClassName(word), aliases) : value;
}

/** Casaba's name for a Cantaloupe source or cache, from its keys: `HttpSource.x` sets `source.HTTPSource.x`. */
function classNameHere(theirs: string, aliases: Aliases): string {
  const [, names] = [...aliases].find(([alias]) => alias.toLowerCase().startsWith(`${theirs.toLowerCase()}.`)) ?? [];
  return /^(?:source|cache)\.([A-Z]\w+)\./.exec(names?.[0] ?? '')?.[1] ?? theirs;
}
