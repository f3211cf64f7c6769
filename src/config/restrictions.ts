// Which keys restrict images. A typo in one of them stops start-up, because a warning would leave the images open.
import { distance } from 'fastest-levenshtein';
import type { Keys } from './key.js';

/** The core's restricting keys. A plugin marks its own with the `restricts` trait. */
const RESTRICTING_KEYS = [
  /^delegate\.(enabled|pathname|redaction_coordinates)$/,
  /^overlays\.(strategy|BasicStrategy\.(enabled|image|string))$/,
  /^endpoint\.public\./,
  /^endpoint\.(iiif\.\d|deepzoom|presentation|viewer)\.enabled$/,
  /^endpoint\.(iiif\.restrict_to_sizes|metrics\.access)$/,
  /^cache\.client\.(public|private|no_store)$/,
  /^(plugins|max_(pixels|width|height|scale)|encoder\.formats|source\.HTTPSource\.allowed_hosts)$/,
];

/** The sections of keys in which an unknown key is taken for a misspelt restriction. */
const RESTRICTING_SECTION = /^(delegate|overlays|endpoint\.(public|iiif))(?=\.)/;

/** The keys that decide which files can be reached, and which proxies are trusted to state a client's address. */
const SOURCE_AND_PROXY_KEYS =
  /^(trusted_proxies|endpoint\.(api|viewer)\.|source\.(static|delegate))|lookup_?(strategy|sql)/i;

export function restrictingKeys(keys: Keys): string[] {
  return Object.keys(keys).filter((name) => keys[name]!.restricts || RESTRICTING_KEYS.some((one) => one.test(name)));
}

function sectionOf(name: string, keys: Keys): string | undefined {
  return keys[name]!.restricts ? name.replace(/\.[^.]*$/, '') : RESTRICTING_SECTION.exec(name)?.[0];
}

/** Whether a key can restrict access. A change to it must be made in a file, or a restart would undo it. */
export function controlsAccess(name: string, keys: Keys): boolean {
  // These keys limit the work of one request. They hide nothing, since tiles still show every pixel.
  if (/^max_(pixels|width|height)$/.test(name)) return false;
  const isGoverned = (key: string) => key === name || name.startsWith(`${sectionOf(key, keys) ?? key}.`);
  return !!keys[name]!.secret || SOURCE_AND_PROXY_KEYS.test(name) || restrictingKeys(keys).some(isGoverned);
}

const fold = (name: string) => name.slice(0, 200).toLowerCase().replaceAll('_', '.');

/** The nearest of `names` that `written` misspells or cuts short, as `delegate.path` does `delegate.pathname`. */
export function misspelledName(written: string, names: readonly string[]): string | undefined {
  const folded = fold(written);
  const isCutShort = (name: string) => name.includes('.') && folded.includes('.') && fold(name).startsWith(folded);
  return nearestFirst(folded, names).find((name) => distance(folded, fold(name)) <= 2 || isCutShort(name));
}

/** The restricting key that an unknown name in YAML or in a prefixed variable was probably meant for. */
export function restrictionMeantBy(written: string, keys: Keys): string | undefined {
  const folded = fold(written);
  const names = nearestFirst(folded, restrictingKeys(keys));
  // Wrong indentation puts a key under another section, or takes it out of its own.
  const isMisplaced = (name: string) => folded.endsWith(`.${fold(name)}`) || `.${fold(name)}`.endsWith(`.${folded}`);
  const isInSection = (name: string) => {
    const section = sectionOf(name, keys);
    const start = folded.split('.', fold(section ?? '').split('.').length).join('.');
    return section !== undefined && distance(start, fold(section)) <= 1;
  };
  return misspelledName(written, names) ?? names.find(isMisplaced) ?? names.find(isInSection);
}

function nearestFirst(folded: string, names: readonly string[]): string[] {
  return names.toSorted((a, b) => distance(folded, fold(a)) - distance(folded, fold(b)));
}
