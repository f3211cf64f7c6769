import { CasabaError } from '../support/errors.js';
import type { Keys, ValueOf } from './key.js';
import { CORE_KEYS, type CoreKeys } from './schema.js';

/** The settings of one server. Read a key each time it is needed: its value may change while the server runs. */
export class Config<K extends Keys = CoreKeys> {
  readonly #values = new Map<string, unknown>();
  readonly #listeners = new Set<(changed: readonly string[]) => void>();
  #revision = 0;

  private constructor(readonly keys: Keys) {}

  /** A configuration from flat keys and values as an operator would write them. */
  static from<Extra extends Keys = Record<never, never>>(
    settings: Readonly<Record<string, unknown>> = {},
    extraKeys?: Extra,
  ): Config<CoreKeys & Extra> {
    const config = new Config<CoreKeys & Extra>({ ...CORE_KEYS, ...extraKeys });
    for (const [name, key] of Object.entries(config.keys)) config.#values.set(name, key.default);
    config.update(settings);
    return config;
  }

  get<Name extends keyof K & string>(name: Name): ValueOf<K[Name]> {
    return this.#values.get(name) as ValueOf<K[Name]>;
  }

  /** Changes all the given keys or, if one is not valid, none. */
  update(settings: Readonly<Record<string, unknown>>): void {
    const parsed = Object.entries(settings).map(([name, raw]) => {
      const key = this.keys[name];
      if (!key) throw new CasabaError('BAD_CONFIG', `${name}: no such key`);
      if (raw === undefined || raw === null) return [name, key.default] as const;
      const value = key.parse(raw);
      if (value === undefined) throw new CasabaError('BAD_CONFIG', `${name}: expected ${key.expected}`);
      return [name, value] as const;
    });
    for (const [name, value] of parsed) this.#values.set(name, value);
    this.#revision++;
    for (const listener of this.#listeners) listener(parsed.map(([name]) => name));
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
}
