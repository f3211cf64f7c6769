import type { Keys } from './key.js';
import { findKey, isBlank, isRecord, takesMap } from './value.js';

/** Where a setting was written. Flags and a program's settings have no place. */
export interface Place {
  readonly file?: string;
  readonly line?: number;
  readonly variable?: string;
}

/** One name and value, as a file, a variable or a flag gave it. */
export interface Entry {
  readonly name: string;
  readonly value: unknown;
  readonly place: Place;
  /** The members of a value that is a map. */
  readonly children?: readonly Entry[];
  /** The name as it was written, if that was another product's. */
  readonly alias?: string;
  /** A placeholder in the value for which nothing was found. */
  readonly lacks?: string | undefined;
}

export interface Diagnostic {
  readonly place: Place;
  readonly text: string;
}

/** Problems stop start-up; warnings do not. */
export interface Diagnostics {
  readonly problems: Diagnostic[];
  readonly warnings: Diagnostic[];
}

/** Gives a diagnostic's text, with its file and line or its variable in front unless the text starts with those. */
export function describe({ place, text }: Diagnostic): string {
  const where = place.variable ?? (place.line ? `${place.file}:${place.line}` : place.file);
  return where && !text.startsWith(`${where}:`) ? `${where}: ${text}` : text;
}

export function entriesOf(settings: Readonly<Record<string, unknown>>, depth = 0): Entry[] {
  return Object.entries(settings).map(([name, value]) => ({
    name,
    value,
    place: {},
    children: isRecord(value) && depth < 16 ? entriesOf(value, depth + 1) : undefined,
  }));
}

/** Gives one entry for each key, whether the keys were written flat, nested or mixed. */
export function flatten(entries: readonly Entry[], keys: Keys): Entry[] {
  const names = Object.keys(keys);
  const isGroup = (name: string) => names.some((other) => other.startsWith(`${name}.`));
  const leaves = (entry: Entry, prefix: string): Entry[] => {
    const name = prefix + entry.name;
    const key = findKey(keys, name);
    if (!entry.children) return !key && isBlank(entry.value) && isGroup(name) ? [] : [{ ...entry, name }];
    if (key && !isGroup(name) && (!takesMap(key) || entry.children.length === 0)) return [{ ...entry, name }];
    return entry.children.flatMap((child) => leaves(child, `${name}.`));
  };
  return gatherMaps(
    entries.flatMap((entry) => leaves(entry, '')),
    keys,
  );
}

/** Turns `encoder.formats.jpg` and its like into members of `encoder.formats`. */
function gatherMaps(entries: readonly Entry[], keys: Keys): Entry[] {
  const mapNames = Object.keys(keys).filter((name) => takesMap(keys[name]!));
  const maps = new Map<string, Entry>();
  const rest = entries.filter(({ name, value, place }) => {
    const owner = !findKey(keys, name) && mapNames.find((map) => name.startsWith(`${map}.`));
    if (!owner) return true;
    const known = maps.get(owner);
    const member = isBlank(value) ? {} : { [name.slice(owner.length + 1)]: value };
    maps.set(owner, { name: owner, place: known?.place ?? place, value: { ...(known?.value as object), ...member } });
    return false;
  });
  return [...rest, ...maps.values()];
}
