import { parseColor } from './parse-color.js';

/** One configuration key: how its value is read, its default and its meaning. */
export interface Key<T = unknown> {
  /** Describes a valid value, as in "a list". It completes "expected …" in errors, and is shown in the reference. */
  readonly expected: string;
  /** Takes a YAML value or the text of a property or variable. Undefined means that it is not valid. */
  readonly parse: (raw: unknown) => T | undefined;
  /** The default, as an operator would write it. */
  readonly written: unknown;
  readonly default: T;
  readonly doc: string;
  /** The value is never shown or logged. */
  readonly secret?: boolean;
  /** A change takes effect at the next start. */
  readonly restart?: boolean;
  /** The value is a path. A relative one is taken from the folder of the file that sets it. */
  readonly path?: boolean;
  /** The key restricts images, so an unknown name in its section stops start-up, and the admin API cannot change it. */
  readonly restricts?: boolean;
  /** The key's names in a Cantaloupe properties file. */
  readonly aliases?: readonly string[];
  readonly check?: KeyCheck;
}

/** Says how the key `name` conflicts with other keys, in words that follow its name, or gives false or undefined. */
export type KeyCheck = (config: KeyValues, name: string) => string | false | undefined;

export interface KeyValues {
  readonly keys: Keys;
  get(name: string): unknown;
  isSet(name: string): boolean;
}

export type Keys = Readonly<Record<string, Key>>;
export type ValueOf<K> = K extends Key<infer T> ? T : never;
type Traits = Pick<Key, 'secret' | 'restart' | 'restricts' | 'aliases' | 'check'>;
type Bounds = { readonly min?: number; readonly max?: number };
/** A key whose default is `undefined` may be unset. */
type Maybe<T, Default> = Default extends undefined ? T | undefined : T;

function define<T, D>(
  expected: string,
  parse: (raw: unknown) => T | undefined,
  written: D,
  doc: string,
  traits?: Partial<Key>,
): Key<Maybe<T, D>> {
  const value = written === undefined ? undefined : parse(written);
  return { ...traits, expected, parse, written, default: value, doc } as Key<Maybe<T, D>>;
}

const scalar = (raw: unknown): string | undefined => (typeof raw === 'object' ? undefined : String(raw));

function numeric(whole: boolean) {
  return <D extends number | undefined>(written: D, doc: string, options: Traits & Bounds = {}) => {
    const { min = 0, max = Number.MAX_SAFE_INTEGER, ...traits } = options;
    const range = options.max === undefined ? `of ${min} or more` : `from ${min} to ${max}`;
    const parse = (raw: unknown) => {
      const value = Number(scalar(raw)?.trim() || Number.NaN);
      return value >= min && value <= max && (!whole || Number.isInteger(value)) ? value : undefined;
    };
    return define(`a ${whole ? 'whole ' : ''}number ${range}`, parse, written, doc, traits);
  };
}

function parseBytes(raw: unknown): number | undefined {
  const match = /^(\d+(?:\.\d+)?)\s*(?:([kmgtp])i?)?b?$/i.exec(scalar(raw)?.trim() ?? '');
  if (!match) return undefined;
  return Math.round(Number(match[1]) * 1024 ** (match[2] ? 'kmgtp'.indexOf(match[2].toLowerCase()) + 1 : 0));
}

function parseList(raw: unknown): readonly string[] | undefined {
  const items = Array.isArray(raw) ? raw.map(scalar) : scalar(raw)?.split(',');
  return items?.every((item) => item !== undefined) ? items.map((item) => item.trim()).filter(Boolean) : undefined;
}

function parseMap(raw: unknown): Readonly<Record<string, string>> | undefined {
  if (typeof raw !== 'object' || raw === null || Array.isArray(raw)) return undefined;
  const entries = Object.entries(raw).map(([name, value]) => [name, scalar(value)] as const);
  return entries.every(([, value]) => value !== undefined)
    ? (Object.fromEntries(entries) as Record<string, string>)
    : undefined;
}

const BOOLEANS = new Map(Object.entries({ true: true, 1: true, false: false, 0: false }));

/** The functions that define keys. Each takes the default as an operator would write it, then a description. */
export const key = {
  boolean: (written: boolean, doc: string, traits?: Traits) =>
    define('true or false', (raw) => BOOLEANS.get(scalar(raw)?.trim().toLowerCase() ?? ''), written, doc, traits),
  integer: numeric(true),
  number: numeric(false),
  bytes: <D extends string | undefined>(written: D, doc: string, traits?: Traits) =>
    define('a size such as 512K, 100M or 2G', parseBytes, written, doc, traits),
  text: <D extends string | undefined>(written: D, doc: string, traits?: Traits) =>
    define('text', scalar, written, doc, traits),
  path: <D extends string | undefined>(written: D, doc: string, traits?: Traits) =>
    define('a path', scalar, written, doc, { ...traits, path: true }),
  color: (written: string, doc: string, traits?: Traits) =>
    define('a CSS colour', (raw) => parseColor(scalar(raw) ?? ''), written, doc, traits),
  list: (written: readonly string[], doc: string, traits?: Traits) => define('a list', parseList, written, doc, traits),
  map: (written: Readonly<Record<string, string>>, doc: string, traits?: Traits) =>
    define('a map of names to text', parseMap, written, doc, traits),

  /** One of `choices`, in any letter case. `synonyms` maps other spellings to them. */
  choice<const C extends string>(
    choices: readonly C[],
    written: NoInfer<C>,
    doc: string,
    { synonyms = {}, ...traits }: Traits & { readonly synonyms?: Readonly<Record<string, NoInfer<C>>> } = {},
  ): Key<C> {
    const spellings = [...choices.map((choice) => [choice, choice] as const), ...Object.entries(synonyms)];
    const byName = new Map(spellings.map(([name, choice]) => [name.toLowerCase(), choice]));
    const parse = (raw: unknown) => byName.get(scalar(raw)?.trim().toLowerCase() ?? '');
    return define(`one of ${choices.join(', ')}`, parse, written, doc, traits) as Key<C>;
  },

  /** A key with a syntax of its own. */
  custom: define,

  /** A group of keys with `section` and a dot before each name, so that several sections can share the group. */
  under<const Section extends string, Group extends Keys>(section: Section, keys: Group) {
    const entries = Object.entries(keys).map(([name, each]) => [`${section}.${name}`, each]);
    return Object.fromEntries(entries) as { [Name in keyof Group & string as `${Section}.${Name}`]: Group[Name] };
  },
};
