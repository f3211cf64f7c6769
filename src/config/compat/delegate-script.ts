// Finds the delegate script that Cantaloupe or Galia would run, and sets delegate.enabled and delegate.pathname to it.
import { existsSync } from 'node:fs';
import { basename, dirname, resolve } from 'node:path';
import type { Diagnostics, Entry } from '../entry.js';
import { isBlank, isOff, isOn } from '../value.js';

export const GALIA_SCRIPT = 'delegate.JRubyDelegate.script_pathname';
export const CANTALOUPE_SCRIPT = 'delegate_script.pathname';
const CANTALOUPE_SWITCH = 'delegate_script.enabled';
const GALIA_SAMPLE_SCRIPT = 'config/delegates.rb';
const CANTALOUPE_SAMPLE_SCRIPT = 'delegates.rb';

type Entries = Map<string, Entry>;

/** `mainFile` is the configuration file that the server was given. */
export function adoptDelegateScript(entries: Entries, mainFile: string | undefined, diagnostics: Diagnostics): void {
  // Cantaloupe's names are not translated in YAML, but someone who copied its switch there still wants the script run.
  const copied = entries.get(CANTALOUPE_SWITCH);
  entries.delete(CANTALOUPE_SWITCH);
  if (copied && isBlank(entries.get('delegate.enabled')?.value)) {
    entries.set('delegate.enabled', { ...copied, name: 'delegate.enabled', alias: CANTALOUPE_SWITCH });
  }
  if (isOff(entries.get('delegate.enabled')?.value) || !isBlank(entries.get('delegate.pathname')?.value)) return;

  const script = cantaloupeScript(entries, mainFile) ?? galiaScript(entries, mainFile, diagnostics);
  if (!script) return;
  entries.delete(script.name);
  entries.set('delegate.pathname', { ...script, name: 'delegate.pathname', alias: script.alias ?? script.name });
}

/** Cantaloupe looks beside its configuration, and then in the working folder. */
function cantaloupeScript(entries: Entries, mainFile: string | undefined): Entry | undefined {
  const [enabled, given] = [entries.get('delegate.enabled'), entries.get(CANTALOUPE_SCRIPT)];
  const isNamed = given !== undefined && !isBlank(given.value);
  if (!isNamed && !(isOn(enabled?.value) && enabled?.alias === CANTALOUPE_SWITCH)) return undefined;
  const entry = isNamed ? given : { name: CANTALOUPE_SCRIPT, value: CANTALOUPE_SAMPLE_SCRIPT, place: enabled!.place };
  return locate(entry, [entry.place.file, mainFile].flatMap((file) => (file ? dirname(file) : [])).concat('.'));
}

/** Finds Galia's script. Galia resolves the path from its installation folder, the parent of config/. */
function galiaScript(entries: Entries, mainFile: string | undefined, diagnostics: Diagnostics): Entry | undefined {
  const given = entries.get(GALIA_SCRIPT);
  if (!given || isBlank(given.value)) return undefined;
  const folder = dirname(given.place.file ?? mainFile ?? '_');
  const folders = [resolve(folder, '..'), folder, '.'];
  const found = locate(given, folders);
  if (given.value !== GALIA_SAMPLE_SCRIPT || existsSync(String(found.value))) return found;
  const beside = resolve(folder, basename(GALIA_SAMPLE_SCRIPT));
  if (existsSync(beside) || isOn(entries.get('delegate.enabled')?.value)) return { ...given, value: beside };
  // Galia's sample names this script whether or not there is one, so the message says how to run without it.
  const text = `${GALIA_SAMPLE_SCRIPT} does not exist. Copy the script there, or remove this line if you have none.`;
  diagnostics.problems.push({ place: given.place, text });
  return undefined;
}

/** A script that is in none of the folders keeps the path as written, so that loading it stops start-up. */
function locate(entry: Entry, folders: readonly string[]): Entry {
  const paths = folders.map((folder) => resolve(folder, String(entry.value)));
  const value = paths.find((path) => existsSync(path));
  return value ? { ...entry, value } : entry;
}
