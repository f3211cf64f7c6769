import { isDeepStrictEqual } from 'node:util';
import { CasabaError } from '../support/errors.js';
import { MASK } from '../support/mask-url.js';
import { findNotApplicable } from './compat/not-applicable.js';
import { entriesOf, flatten } from './entry.js';
import type { Keys, ValueOf } from './key.js';
import { controlsAccess } from './restrictions.js';
import { CORE_KEYS, type CoreKeys } from './schema.js';
import { findKey, readValue, showName, shownSpelling, suggestion } from './value.js';

type Settings = Readonly<Record<string, unknown>>;
/** `written` is undefined for a key at its default. */
type State = Map<string, { readonly written: unknown; readonly value: unknown }>;

export interface ConfigChange {
  readonly changed: string[];
  /** Keys that were given a new value, but keep the old one until the next start. */
  readonly needRestart: string[];
}

/** The settings of one server. Read a key each time it is needed: its value may change while the server runs. */
export class Config<K extends Keys = CoreKeys> {
  #state: State = new Map();
  readonly #listeners = new Set<(changed: readonly string[]) => void>();
  #findFaults: (candidate: Config) => string[] = () => [];
  #revision = 0;

  private constructor(readonly keys: Keys) {
    for (const [name, key] of Object.entries(keys)) this.#state.set(name, { written: undefined, value: key.default });
  }

  /** A configuration from keys and values as an operator would write them. The keys' checks are not run. */
  static from<Extra extends Keys = Record<never, never>>(
    settings: Settings = {},
    extraKeys?: Extra,
  ): Config<CoreKeys & Extra> {
    const config = new Config<CoreKeys & Extra>({ ...CORE_KEYS, ...extraKeys });
    config.#state = config.#stateWith(config.#flat(settings));
    return config;
  }

  get<Name extends keyof K & string>(name: Name): ValueOf<K[Name]> {
    return this.#state.get(name)?.value as ValueOf<K[Name]>;
  }

  /** Whether the key was given a value, rather than left blank or out. */
  isSet(name: keyof K & string): boolean {
    return this.#state.get(name)?.written !== undefined;
  }

  /** Every key's value as an operator would write it, with secrets masked, and null where there is none. */
  snapshot(): Record<string, unknown> {
    const shown = Object.entries(this.keys).map(([name, key]) => {
      return [name, shownSpelling(key, this.#state.get(name)!.written ?? key.written)] as const;
    });
    return Object.fromEntries(shown);
  }

  /** The keys that were given a value, secrets included. `Config.from` makes an equal configuration of them. */
  given(): Record<string, unknown> {
    const given = [...this.#state].filter(([, { written }]) => written !== undefined);
    return Object.fromEntries(given.map(([name, { written }]) => [name, written]));
  }

  toJSON(): Record<string, unknown> {
    return this.snapshot();
  }

  /** Runs each key's `check`, and returns the conflicts that they find. */
  conflicts(): { readonly name: string; readonly text: string }[] {
    return Object.entries(this.keys).flatMap(([name, { check }]) => {
      const text = check?.(this, name);
      return text ? { name, text } : [];
    });
  }

  /** Changes all the given keys, or none if any is invalid. A masked value from `snapshot` leaves its key as it is. */
  update(settings: Settings): ConfigChange {
    return this.#apply(this.#updatedState(settings));
  }

  /** Throws if `update` would change a key that controls access, since a restart would undo that change. */
  refuseAccessChanges(settings: Settings): void {
    const locked = this.#differences(this.#updatedState(settings)).filter((name) => controlsAccess(name, this.keys));
    const reason = 'controls access, and a restart would undo this change. Set it in the file, which is reloaded.';
    refuse(locked.map((name) => `${name}: ${reason}`));
  }

  #updatedState(settings: Settings): State {
    const shown = this.snapshot();
    const isEcho = (name: string, raw: unknown) =>
      (raw === MASK && findKey(this.keys, name)?.secret) || (raw !== undefined && isDeepStrictEqual(raw, shown[name]));
    return this.#stateWith(this.#flat(settings).filter(([name, raw]) => !isEcho(name, raw)));
  }

  /** Updates the keys in `names` to the values that another configuration has. */
  adopt(other: Config<K>, names: readonly string[] = Object.keys(other.keys)): ConfigChange {
    return this.#apply(new Map([...this.#state, ...names.map((name) => [name, other.#state.get(name)!] as const)]));
  }

  /** Makes later changes fail if `findFaults` finds a fault in them that the current settings do not have. */
  validateChangesWith(findFaults: (candidate: Config) => string[]): void {
    this.#findFaults = findFaults;
  }

  /** Calls `listener` after each change. Returns a function that stops this. */
  onChange(listener: (changed: readonly string[]) => void): () => void {
    this.#listeners.add(listener);
    return () => this.#listeners.delete(listener);
  }

  /** A getter for a value computed from keys, which is computed again only after a change. */
  derive<T>(compute: () => T): () => T {
    let revision = -1;
    let value: T;
    return () => {
      if (revision !== this.#revision) {
        value = compute();
        revision = this.#revision;
      }
      return value;
    };
  }

  #flat(settings: Settings): [string, unknown][] {
    return flatten(entriesOf(settings), this.keys).map(({ name, value }) => [name, value]);
  }

  #stateWith(settings: readonly [string, unknown][]): State {
    const state = new Map(this.#state);
    const problems: string[] = [];
    for (const [name, raw] of settings) {
      const key = findKey(this.keys, name);
      const reading = key ? readValue(name, key, raw) : { problem: this.#whyUnknown(name) };
      if ('problem' in reading) problems.push(`${showName(name)}: ${reading.problem}`);
      else state.set(name, reading);
      if (problems.length >= 20) break;
    }
    refuse(problems);
    return state;
  }

  #whyUnknown(name: string): string {
    const reason = findNotApplicable(name)?.reason;
    return reason ? `not applicable. ${reason}` : `no such key.${suggestion(name, Object.keys(this.keys))}`;
  }

  #problemsOf(state: State): string[] {
    const candidate = new Config(this.keys);
    candidate.#state = state;
    return [...candidate.conflicts().map(({ name, text }) => `${name}: ${text}`), ...this.#findFaults(candidate)];
  }

  #differences(wanted: State): string[] {
    return [...wanted]
      .filter(([name, { value }]) => !isDeepStrictEqual(value, this.#state.get(name)!.value))
      .map(([name]) => name);
  }

  #apply(wanted: State): ConfigChange {
    const different = this.#differences(wanted);
    const needRestart = different.filter((name) => this.keys[name]!.restart);
    const changed = different.filter((name) => !this.keys[name]!.restart);
    const next = new Map([...wanted, ...needRestart.map((name) => [name, this.#state.get(name)!] as const)]);

    const existing = this.#problemsOf(this.#state);
    const added = (state: State) => this.#problemsOf(state).filter((line) => !existing.includes(line));
    refuse(added(wanted));
    refuse(added(next).map((line) => `${line}, and restart`));

    this.#state = next;
    if (changed.length > 0) {
      this.#revision++;
      for (const listener of this.#listeners) listener(changed);
    }
    return { changed, needRestart };
  }
}

function refuse(problems: readonly string[]): void {
  if (problems.length > 0) throw new CasabaError('BAD_CONFIG', problems.join('\n'), { status: 400 });
}
