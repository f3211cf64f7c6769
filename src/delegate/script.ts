import { dirname } from 'node:path';
import { type HookNames, OLD_HOOKS } from './hooks.js';
import type { LoadedScript, ScriptMethod } from './language.js';

export interface Method extends ScriptMethod {
  /** Is turned on when a hook is found to use metadata after all. */
  wantsMetadata?: boolean;
}

/** A loaded script, in any language, with its methods sorted into hooks. */
export class Script {
  readonly folder: string;
  readonly warnings: string[];
  /** By canonical name. */
  readonly #methods = new Map<string, Method>();

  /** Throws if two methods are the same hook. */
  constructor(
    path: string,
    readonly loaded: LoadedScript,
    private readonly names: HookNames,
  ) {
    this.folder = dirname(path);
    const hooks = loaded.methods.map(({ name }) => names.hookOf(name));
    const hasNewAuthorisation = hooks.includes('authorize') || hooks.includes('authorizeBeforeAccess');
    for (const method of loaded.methods) {
      const { name, calledByScript } = method;
      const hook = names.hookOf(name);
      // Where only an old hook guards the images, it runs even if the script calls it too. Ruby's has a question mark.
      const isHelper = calledByScript && (hasNewAuthorisation || name === 'authorized' || hook === 'resolver');
      if (hook && OLD_HOOKS.includes(hook) && isHelper) continue;
      const twin = this.#methods.get(names.canonical(name));
      if (twin && hook) throw new Error(`${twin.name} and ${name} are the same hook. Keep one of them.`);
      if (!twin) this.#methods.set(names.canonical(name), { ...method });
    }
    this.warnings = [...this.#misspellings(), ...(loaded.warnings ?? [])];
  }

  /** By a hook's own name, which costs one look-up. */
  hook(name: string): Method | undefined {
    return this.#methods.get(name);
  }

  /** By any spelling, whether or not it is a declared hook. */
  method(name: string): Method | undefined {
    return this.#methods.get(name) ?? this.#methods.get(this.names.canonical(name));
  }

  #misspellings(): string[] {
    return [...this.#methods.values()].flatMap(({ name }) => {
      const hook = this.names.nearMiss(name);
      return hook && !this.hook(hook) ? [`${name} is not a hook, and is never called. Did you mean ${hook}?`] : [];
    });
  }
}
