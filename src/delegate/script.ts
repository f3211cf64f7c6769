import { dirname } from 'node:path';
import { type HookNames, OLD_HOOKS, restrictingHooksLike } from './hooks.js';
import type { LoadedScript, ScriptMethod } from './language.js';
import { usesVersion5Classes } from './operation-classes.js';

export interface Method extends ScriptMethod {
  /** The server sets this when a hook turns out to read metadata although the language did not predict it. */
  wantsMetadata?: boolean;
}

/** A loaded script, in any language, with its methods sorted into hooks. */
export class Script {
  readonly folder: string;
  readonly warnings: string[];
  readonly usesVersion5Classes: boolean;
  /** The methods by their canonical names. */
  readonly #methods = new Map<string, Method>();

  /** Throws if two methods are the same hook, or if one that was meant to restrict images would never be called. */
  constructor(
    readonly path: string,
    readonly loaded: LoadedScript,
    private readonly names: HookNames,
  ) {
    this.folder = dirname(path);
    const hooks = loaded.methods.map(({ name }) => names.hookOf(name));
    const hasNewAuthorisation = hooks.includes('authorize') || hooks.includes('authorizeBeforeAccess');
    for (const method of loaded.methods) {
      const { name, calledByScript } = method;
      const hook = names.hookOf(name);
      // A method with an old hook's name is a helper if the script calls it and has other authorisation. Ruby's old
      // hook is `authorized?`, so an `authorized` that the script calls is always a helper.
      const isHelper = calledByScript && (hasNewAuthorisation || name === 'authorized' || hook === 'resolver');
      if (hook && OLD_HOOKS.includes(hook) && isHelper) continue;
      const twin = this.#methods.get(names.canonical(name));
      if (twin && hook) throw new Error(`${twin.name} and ${name} are the same hook. Keep one of them.`);
      if (!twin) this.#methods.set(names.canonical(name), { ...method });
    }
    for (const method of loaded.methods) if (!names.hookOf(method.name)) this.#refuseLostHook(method, false);
    for (const method of loaded.misplaced ?? []) this.#refuseLostHook(method, true);
    this.usesVersion5Classes = usesVersion5Classes(loaded);
    this.warnings = [...this.#misspellings(), ...(loaded.warnings ?? [])];
  }

  /** Finds a method by a hook's own name, which is quicker than by any spelling. */
  hook(name: string): Method | undefined {
    return this.#methods.get(name);
  }

  /** Finds a method by any spelling, whether or not it is a declared hook. */
  method(name: string): Method | undefined {
    return this.#methods.get(name) ?? this.#methods.get(this.names.canonical(name));
  }

  /** Refuses a method that resembles a restricting hook but would never run, unless the script itself calls it. */
  #refuseLostHook({ name, calledByScript, isStub }: ScriptMethod, isMisplaced: boolean): void {
    const near = this.names.hookOf(name) ?? this.names.nearMiss(name);
    const hooks = restrictingHooksLike(near ?? name);
    if (!hooks || isStub || /^_|=$/.test(name) || (isMisplaced && !near)) return;
    // `calledByScript` may come from a variable of that name, so a near miss is allowed only beside a working hook.
    const hasWorkingHook = hooks.some((hook) => this.hook(hook) && !this.hook(hook)!.isStub);
    // A helper such as `overlaps` is safe, because DelegateStrategy refuses to start without a real `overlay` hook.
    if (calledByScript && (!near || hasWorkingHook || (near === 'overlay' && !isMisplaced))) return;
    const cause = isMisplaced ? 'is defined where the server cannot call it' : 'is not a hook';
    throw new Error(
      `${name} ${cause}, so it would restrict nothing. Did you mean ${near ?? hooks[0]}? Start a helper's name with _.`,
    );
  }

  #misspellings(): string[] {
    return [...this.#methods.values()].flatMap(({ name }) => {
      const hook = this.names.nearMiss(name);
      return hook && !this.hook(hook) && !restrictingHooksLike(hook)
        ? [`${name} is not a hook, and is never called. Did you mean ${hook}?`]
        : [];
    });
  }
}
