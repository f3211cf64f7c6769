import { dirname } from 'node:path';
import { distance } from 'fastest-levenshtein';
import { CasabaError } from '../support/errors.js';
import { type Aliases, cantaloupeAliases, fromCantaloupe } from './compat/cantaloupe.js';
import { GALIA_WHEN_ABSENT, isGaliaKey } from './compat/galia.js';
import { whyNotApplicable } from './compat/not-applicable.js';
import { CANTALOUPE_GUARDS, CANTALOUPE_SCRIPT, isModulePath } from './compat/restrictions.js';
import { describe, type Entry, entriesOf, flatten, type Remark, type Remarks } from './entry.js';
import { type ConfigFile, readChain } from './files/chain.js';
import type { Keys } from './key.js';
import { resolvePath } from './paths.js';
import { CORE_KEYS } from './schema.js';
import { findKey, isBlank, readValue, showName, suggestion } from './value.js';
import { bareVariables, type Environment, prefixedVariables } from './variables.js';

export type Dialect = 'casaba' | 'galia' | 'cantaloupe';

/** Given the value of the `plugins` key and the folder that its paths start from, the keys of all plugins. */
export type ExtraKeys = (plugins: readonly string[], baseDir: string) => Promise<Keys>;

export interface Inputs {
  readonly file?: string;
  /** No variable is read unless this is given. */
  readonly env?: Environment;
  /** Flags or a program's settings, flat or nested. They win. */
  readonly overrides?: Readonly<Record<string, unknown>>;
  readonly extraKeys?: ExtraKeys;
}

export interface Ignored {
  readonly entry: Entry;
  readonly reason: string;
  readonly isUnknown: boolean;
}

/** All the inputs, merged under Casaba's names. */
export interface Settings extends Remarks {
  readonly files: readonly ConfigFile[];
  readonly keys: Keys;
  readonly dialect: Dialect;
  /** The entry that wins for each name, known or not. */
  readonly entries: ReadonlyMap<string, Entry>;
  readonly ignored: readonly Ignored[];
}

export async function gatherSettings(inputs: Inputs): Promise<Settings> {
  const remarks: Remarks = { problems: [], warnings: [] };
  const files = inputs.file === undefined ? [] : await readChain(inputs.file, remarks);
  const keys: Keys = { ...CORE_KEYS, ...(await pluginKeys(inputs, files)) };
  const aliases = cantaloupeAliases(keys);
  const entries = new Map<string, Entry>();
  for (const layer of layersOf(inputs, files, keys, remarks)) {
    warnOfRepeats(layer, remarks);
    for (const entry of layer) {
      const key = findKey(keys, entry.name);
      const reading = key && readValue(entry.name, key, entry.value);
      if (reading && 'problem' in reading) {
        remarks.problems.push({ place: entry.place, text: `${entry.alias ?? entry.name}: ${reading.problem}` });
      } else if ((entry.alias || entry.place.variable) && /^(["']).*\1$/.test(String(reading?.written))) {
        const text = `${entry.alias ?? entry.name}: the quotes are part of the value. Remove them unless they are meant.`;
        remarks.warnings.push({ place: entry.place, text });
      }
      entries.set(entry.name, entry);
    }
  }
  const dialect = dialectOf(files, entries);
  addImplied(entries, dialect, keys);
  const ignored = [...entries.values()].flatMap((entry) =>
    findKey(keys, entry.name) ? [] : ignore(entry, keys, aliases),
  );
  return { ...remarks, files, keys, dialect, entries, ignored };
}

/** The valid keys and their values, with paths made absolute. */
export function knownValues(settings: Settings): Record<string, unknown> {
  const values = [...settings.entries].flatMap(([name, entry]) => {
    const key = findKey(settings.keys, name);
    if (!key || 'problem' in readValue(name, key, entry.value)) return [];
    return [[name, resolvePath(entry, key, settings).value] as const];
  });
  return Object.fromEntries(values);
}

/** One error for all problems: each file's own, the `extends` lines that lead to them, then those of variables. */
export function throwProblems({ files, problems }: Settings): void {
  if (problems.length === 0) return;
  const inFile = (path?: string) =>
    problems.filter(({ place }) => place.file === path).sort((a, b) => (a.place.line ?? 0) - (b.place.line ?? 0));
  const deepest = files.findLastIndex(({ path }) => inFile(path).length > 0);
  const chain = files.flatMap(({ path, link }, index): Remark[] =>
    index < deepest ? [...inFile(path), { place: link!, text: 'extends' }] : inFile(path),
  );
  throw new CasabaError('BAD_CONFIG', [...new Set([...chain, ...inFile(undefined)].map(describe))].join('\n'));
}

async function pluginKeys(inputs: Inputs, files: readonly ConfigFile[]): Promise<Keys | undefined> {
  const layers = layersOf(inputs, files, CORE_KEYS, { problems: [], warnings: [] });
  const entry = layers.flat().findLast(({ name }) => name === 'plugins');
  const reading = readValue('plugins', CORE_KEYS.plugins, entry?.value);
  const file = entry ? entry.place.file : files[0]?.path;
  const plugins = 'value' in reading ? (reading.value as readonly string[]) : [];
  return inputs.extraKeys?.(plugins, file ? dirname(file) : process.cwd());
}

/** From the weakest to the strongest. */
function layersOf(inputs: Inputs, files: readonly ConfigFile[], keys: Keys, remarks: Remarks): Entry[][] {
  const { env = {}, overrides = {} } = inputs;
  const aliases = cantaloupeAliases(keys);
  const translate = (entry: Entry): Entry[] =>
    entry.name === CANTALOUPE_SCRIPT && isModulePath(entry.value)
      ? [{ ...entry, name: 'delegate.pathname', alias: entry.name }]
      : fromCantaloupe(entry, aliases);
  const bareNames = hasProperties(files) ? [...aliases.keys(), ...CANTALOUPE_GUARDS] : [];
  return [
    ...files
      .toReversed()
      .map(({ entries, syntax }) => flatten(syntax === 'yaml' ? entries : entries.flatMap(translate), keys)),
    bareVariables(env, bareNames).flatMap(translate),
    prefixedVariables(env, 'GALIA_', keys, remarks),
    prefixedVariables(env, 'CASABA_', keys, remarks),
    // A flag that was not given is undefined, and must not hide the file's value.
    flatten(entriesOf(overrides), keys).filter(({ value }) => value !== undefined),
  ];
}

const hasProperties = (files: readonly ConfigFile[]) => files.some(({ syntax }) => syntax === 'properties');

function dialectOf(files: readonly ConfigFile[], entries: ReadonlyMap<string, Entry>): Dialect {
  if (hasProperties(files)) return 'cantaloupe';
  return [...entries.values()].some(({ name, place }) => place.file && isGaliaKey(name)) ? 'galia' : 'casaba';
}

function warnOfRepeats(layer: readonly Entry[], remarks: Remarks): void {
  const seen = new Map<string, Entry>();
  for (const entry of layer) {
    const earlier = seen.get(entry.name);
    if (earlier?.place.line && earlier.value !== entry.value) {
      const text = `${showName(entry.alias ?? entry.name)}: also set on line ${earlier.place.line}. This one wins.`;
      remarks.warnings.push({ place: entry.place, text });
    }
    seen.set(entry.name, entry);
  }
}

function addImplied(entries: Map<string, Entry>, dialect: Dialect, keys: Keys): void {
  const imply = (name: string, value: unknown) => {
    if (findKey(keys, name) && isBlank(entries.get(name)?.value)) entries.set(name, { name, value, place: {} });
  };
  // A delegate that is named but silently left off would restrict nothing.
  if (!isBlank(entries.get('delegate.pathname')?.value)) imply('delegate.enabled', true);
  if (dialect !== 'galia') return;
  for (const [name, value] of Object.entries(GALIA_WHEN_ABSENT)) imply(name, value);
  const name = 'server.https.enabled';
  const https = readValue(name, CORE_KEYS[name], entries.get(name)?.value);
  if ('value' in https && https.value) imply('server.http.enabled', false);
}

function ignore(entry: Entry, keys: Keys, aliases: Aliases): Ignored {
  const reason = whyNotApplicable(entry.name);
  // The patterns for other decoders' and encoders' keys would also hide a slip in one of ours.
  const isSlip = Object.keys(keys).some((name) => distance(name.toLowerCase(), entry.name.toLowerCase()) <= 2);
  if (reason && !(isSlip && /^(de|en)coder\./.test(entry.name))) return { entry, reason, isUnknown: false };
  const ours = aliases.get(entry.name);
  const names = entry.alias ? [...aliases.keys(), ...Object.keys(keys)] : Object.keys(keys);
  const hint = ours ? ` In YAML it is ${ours.join(' and ')}.` : suggestion(entry.name, names);
  return { entry, reason: `no such key.${hint}`, isUnknown: true };
}
