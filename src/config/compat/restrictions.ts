import { existsSync } from 'node:fs';
import { basename, dirname, resolve } from 'node:path';
import type { Entry, Remarks } from '../entry.js';
import { isBlank } from '../value.js';

const GALIA_SCRIPT = 'delegate.JRubyDelegate.script_pathname';
const GALIA_SAMPLE_SCRIPT = 'config/delegates.rb';
export const CANTALOUPE_SCRIPT = 'delegate_script.pathname';
const CANTALOUPE_SWITCH = 'delegate_script.enabled';
export const PUBLIC_PASSWORD = 'endpoint.public.auth.basic.enabled';

/** Not in the schema, but read from variables as well as files, because they may stop the start. */
export const GALIA_GUARDS = [GALIA_SCRIPT];
export const CANTALOUPE_GUARDS = [CANTALOUPE_SCRIPT, PUBLIC_PASSWORD];

export const RUBY_DELEGATE = 'a Ruby delegate cannot run here';
const DIRECTIONS =
  `${RUBY_DELEGATE}, and it may restrict images. Rewrite it in TypeScript (see delegates.ts.sample) ` +
  'and set delegate.pathname, or, to serve every image without it, set';

export const isModulePath = (value: unknown): boolean => /\.[cm]?[jt]s$/i.test(String(value));
const isOff = (entry: Entry | undefined) => /^(["']?)(false|0)\1$/i.test(String(entry?.value).trim());
const isOn = (entry: Entry | undefined) => entry !== undefined && !isBlank(entry.value) && !isOff(entry);

/** Stops the start when the other product restricted access in a way that cannot be carried over. */
export function checkRestrictions(entries: ReadonlyMap<string, Entry>, hasDelegate: boolean, remarks: Remarks): void {
  const refuse = (entry: Entry, text: string) =>
    remarks.problems.push({ place: entry.place, text: `${entry.alias ?? entry.name}: ${text}` });

  const password = entries.get(PUBLIC_PASSWORD);
  if (isOn(password)) {
    refuse(
      password!,
      'images would be served with no password. Ask for it in a delegate or a proxy, and turn this off.',
    );
  }

  const enabled = entries.get('delegate.enabled');
  const pathname = entries.get('delegate.pathname');
  if (hasDelegate || isOff(enabled)) return;
  if (/\.rb$/i.test(String(pathname?.value))) return void refuse(pathname!, `${DIRECTIONS} delegate.enabled to false.`);
  if (!isBlank(pathname?.value)) return;
  // In YAML the name is not translated, but someone who copied it there still means it.
  const cantaloupe = enabled?.alias === CANTALOUPE_SWITCH ? enabled : entries.get(CANTALOUPE_SWITCH);
  if (isOn(cantaloupe)) return void refuse(cantaloupe!, `${DIRECTIONS} ${CANTALOUPE_SWITCH} to false.`);

  const script = entries.get(GALIA_SCRIPT);
  if (!script || isBlank(script.value)) return;
  // A path that someone chose was in use, even if the script was not copied to this machine.
  if (script.value !== GALIA_SAMPLE_SCRIPT || isOn(enabled) || isBesideConfig(script)) {
    refuse(script, `${DIRECTIONS} delegate.enabled to false.`);
  } else {
    const text = `${GALIA_SAMPLE_SCRIPT} does not exist, so no delegate runs and none restricts an image.`;
    remarks.warnings.push({ place: script.place, text });
  }
}

/** Galia takes the path from its own folder, whose config/ holds the configuration. */
function isBesideConfig({ place }: Entry): boolean {
  const folder = place.file ? dirname(place.file) : '.';
  const candidates = ['.', folder, resolve(folder, '..')].map((base) => resolve(base, GALIA_SAMPLE_SCRIPT));
  return [...candidates, resolve(folder, basename(GALIA_SAMPLE_SCRIPT))].some((path) => existsSync(path));
}
