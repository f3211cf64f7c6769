import { dirname } from 'node:path';
import { CasabaError } from '../support/errors.js';
import { cantaloupeAliases, fromCantaloupe } from './compat/cantaloupe.js';
import { adoptDelegateScript, CANTALOUPE_SCRIPT } from './compat/delegate-script.js';
import { isGaliaKey } from './compat/galia.js';
import { addImplied, type Dialect } from './compat/implied.js';
import { dropsRestriction, keepStricter, refuseLostRestrictions, restrictingAliases } from './compat/restrictions.js';
import { type Diagnostic, type Diagnostics, describe, type Entry, entriesOf, flatten } from './entry.js';
import { type ConfigFile, readChain } from './files/chain.js';
import { classify, type Ignored } from './ignored.js';
import type { Keys } from './key.js';
import { resolvePath } from './paths.js';
import { Placeholders, refuseUnfilled } from './placeholders.js';
import { CORE_KEYS } from './schema.js';
import { findKey, isBlank, isOn, isRecord, readValue, showName } from './value.js';
import {
  bareVariables,
  type Environment,
  prefixedVariables,
  refuseMisspelledVariables,
  variableName,
} from './variables.js';

/** Gives the keys of all plugins, from the value of the `plugins` key and the folder that its paths start from. */
export type ExtraKeys = (plugins: readonly string[], baseDir: string) => Promise<Keys>;

export interface Inputs {
  readonly file?: string;
  /** No variable is read unless this is given. */
  readonly env?: Environment;
  /** The variables for the files' placeholders, such as `${env:NAME}`, if they are not to come from `env`. */
  readonly placeholderEnv?: Environment;
  /** Flags or a program's settings, flat or nested, which override files and variables. */
  readonly overrides?: Readonly<Record<string, unknown>>;
  readonly extraKeys?: ExtraKeys;
}

/** All the inputs, merged under Casaba's names. */
export interface Settings extends Diagnostics {
  readonly files: readonly ConfigFile[];
  readonly keys: Keys;
  readonly dialect: Dialect;
  /** The entry that wins for each name, known or not. */
  readonly entries: ReadonlyMap<string, Entry>;
  readonly ignored: readonly Ignored[];
}

export async function gatherSettings(inputs: Inputs): Promise<Settings> {
  const diagnostics: Diagnostics = { problems: [], warnings: [] };
  const files = inputs.file === undefined ? [] : await readChain(inputs.file, diagnostics);
  const keys: Keys = { ...CORE_KEYS, ...(await pluginKeys(inputs, files)) };
  const aliases = cantaloupeAliases(keys);
  const placeholders = placeholdersOf(inputs, files);
  const entries = mergeLayers(layersOf(inputs, files, keys, placeholders, diagnostics), keys, diagnostics);
  const dialect = dialectOf(files, entries);
  refuseUnfilled(entries, keys, diagnostics);
  adoptDelegateScript(entries, files[0]?.path, diagnostics);
  addImplied(entries, dialect, keys);
  const hasDelegate = isOn(entries.get('delegate.enabled')?.value);
  const unknown = [...entries.values()].filter(({ name }) => !findKey(keys, name));
  const ignored = refuseLostRestrictions(unknown, aliases, keys, diagnostics).map(
    (entry): Ignored =>
      placeholders.referenced.has(entry.alias ?? entry.name)
        ? { entry, reason: 'Other values refer to it.', kind: 'harmless' }
        : classify(entry, keys, aliases, hasDelegate),
  );
  if (dialect !== 'casaba' && hasDelegate) {
    shareWithScript(entries, ignored, { [`${dialect}.config`]: files[0]!.path }, inputs.env);
  }
  return { ...diagnostics, files, keys, dialect, entries, ignored };
}

/** Gives the entry that wins for each name, and reports what is wrong in any layer, even one that is overridden. */
function mergeLayers(layers: readonly Entry[][], keys: Keys, diagnostics: Diagnostics): Map<string, Entry> {
  const entries = new Map<string, Entry>();
  for (const layer of layers) {
    reportRepeats(layer, keys, diagnostics);
    for (const entry of layer) {
      const key = findKey(keys, entry.name);
      const reading = key && readValue(entry.name, key, entry.value);
      if (reading && 'problem' in reading) {
        diagnostics.problems.push({ place: entry.place, text: `${entry.alias ?? entry.name}: ${reading.problem}` });
      } else if ((entry.alias || entry.place.variable) && /^(["']).*\1$/.test(String(reading?.written))) {
        const text = `${entry.alias ?? entry.name}: the quotes are part of the value. Remove them unless they are meant.`;
        diagnostics.warnings.push({ place: entry.place, text });
      }
      const inherited = entries.get(entry.name);
      const isFromParent = inherited?.place.file && entry.place.file && inherited.place.file !== entry.place.file;
      if (isFromParent && Array.isArray(inherited.value) && dropsRestriction(inherited, entry, keys)) {
        const text = `${entry.name}: this replaces the list in ${inherited.place.file}, which would restrict nothing. Repeat its items here.`;
        diagnostics.problems.push({ place: entry.place, text });
      }
      entries.set(entry.name, entry);
    }
  }
  return entries;
}

/** Puts the site's own keys and the file's path into `delegate.properties`, because sites' scripts read them. */
function shareWithScript(
  entries: Map<string, Entry>,
  ignored: readonly Ignored[],
  more: object,
  env: Environment = {},
) {
  const name = 'delegate.properties';
  const own = entries.get(name)?.value;
  if (!isBlank(own) && !isRecord(own)) return;
  const pairs = ignored.flatMap(({ entry, kind }) => {
    const written = entry.alias ?? entry.name;
    const value = (entry.alias && env[variableName(written)]) || entry.value;
    return kind === 'unknown' && typeof value === 'string' && value !== '' ? [[written, value]] : [];
  });
  entries.set(name, { name, value: { ...Object.fromEntries(pairs), ...more, ...(own as object) }, place: {} });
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

/** Lists each file's problems with the `extends` lines that lead to them, and then the problems of variables. */
export function describeProblems({ files, problems }: Settings): string[] {
  const inFile = (path?: string) =>
    problems.filter(({ place }) => place.file === path).sort((a, b) => (a.place.line ?? 0) - (b.place.line ?? 0));
  const deepest = files.findLastIndex(({ path }) => inFile(path).length > 0);
  const chain = files.flatMap(({ path, link }, index): Diagnostic[] =>
    index < deepest ? [...inFile(path), { place: link!, text: 'extends' }] : inFile(path),
  );
  return [...new Set([...chain, ...inFile(undefined)].map(describe))];
}

export function throwProblems(settings: Settings): void {
  if (settings.problems.length > 0) throw new CasabaError('BAD_CONFIG', describeProblems(settings).join('\n'));
}

const placeholdersOf = ({ env, placeholderEnv }: Inputs, files: readonly ConfigFile[]) =>
  new Placeholders(files, placeholderEnv ?? env ?? {});

async function pluginKeys(inputs: Inputs, files: readonly ConfigFile[]): Promise<Keys | undefined> {
  const layers = layersOf(inputs, files, CORE_KEYS, placeholdersOf(inputs, files), { problems: [], warnings: [] });
  const entry = layers.flat().findLast(({ name }) => name === 'plugins');
  const reading = readValue('plugins', CORE_KEYS.plugins, entry?.value);
  const file = entry ? entry.place.file : files[0]?.path;
  const plugins = 'value' in reading ? (reading.value as readonly string[]) : [];
  return inputs.extraKeys?.(plugins, file ? dirname(file) : process.cwd());
}

/** The entries of each file, of variables and of flags. A later layer overrides an earlier one. */
function layersOf(
  inputs: Inputs,
  files: readonly ConfigFile[],
  keys: Keys,
  placeholders: Placeholders,
  diagnostics: Diagnostics,
): Entry[][] {
  const { env = {}, overrides = {} } = inputs;
  const aliases = cantaloupeAliases(keys);
  const translate = (entry: Entry) => fromCantaloupe(entry, aliases, keys);
  const layerOf = ({ entries, syntax }: ConfigFile): Entry[] => {
    const fill = (entry: Entry) => placeholders.fill(entry, syntax, diagnostics);
    if (syntax === 'yaml') return flatten(entries, keys).map(fill);
    return keepStricter(flatten(entries.map(fill).flatMap(translate), keys), diagnostics);
  };
  const bareNames = hasProperties(files) ? [...aliases.keys(), CANTALOUPE_SCRIPT] : [];
  const restricting = hasProperties(files) ? restrictingAliases(aliases, keys) : [];
  refuseMisspelledVariables(env, keys, { known: bareNames, restricting }, diagnostics);
  return [
    ...files.toReversed().map(layerOf),
    bareVariables(env, bareNames).flatMap(translate),
    prefixedVariables(env, 'GALIA_', keys, diagnostics),
    prefixedVariables(env, 'CASABA_', keys, diagnostics),
    // A flag that was not given is undefined, and must not hide the file's value.
    flatten(entriesOf(overrides), keys).filter(({ value }) => value !== undefined),
  ];
}

const hasProperties = (files: readonly ConfigFile[]) => files.some(({ syntax }) => syntax === 'properties');

function dialectOf(files: readonly ConfigFile[], entries: ReadonlyMap<string, Entry>): Dialect {
  if (hasProperties(files)) return 'cantaloupe';
  return [...entries.values()].some(({ name, place }) => place.file && isGaliaKey(name)) ? 'galia' : 'casaba';
}

function reportRepeats(layer: readonly Entry[], keys: Keys, diagnostics: Diagnostics): void {
  const seen = new Map<string, Entry>();
  for (const entry of layer) {
    const earlier = seen.get(entry.name);
    if (earlier?.place.line && earlier.value !== entry.value) {
      const dropsRules = dropsRestriction(earlier, entry, keys);
      const outcome = dropsRules ? 'Join the two, or the first would restrict nothing.' : 'This one wins.';
      const text = `${showName(entry.alias ?? entry.name)}: also set on line ${earlier.place.line}. ${outcome}`;
      (dropsRules ? diagnostics.problems : diagnostics.warnings).push({ place: entry.place, text });
    }
    seen.set(entry.name, entry);
  }
}
