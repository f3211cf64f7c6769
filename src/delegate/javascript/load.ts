import { inspect } from 'node:util';
import type { Config } from '../../config/config.js';
import type { HookNames } from '../hooks.js';
import { OLD_HOOKS } from '../hooks.js';
import type { HookRunner, LoadedScript, ScriptMethod, ScriptRequest } from '../language.js';
import type { ScriptFiles } from '../script-files.js';
import { createContext } from './context.js';
import { LoopGuard } from './loop-guard.js';
import { ScriptModules } from './modules.js';

type Instance = Record<string, unknown>;

interface LoadContext {
  readonly config: Config;
  readonly files: ScriptFiles;
  readonly names: HookNames;
  /** How long the script's top-level code may keep the process busy. */
  readonly loadSeconds: number;
}

/** Loads a TypeScript or JavaScript delegate into this process. Its errors are meant for the operator. */
export async function loadJavaScript(
  path: string,
  { config, files, names, loadSeconds }: LoadContext,
): Promise<LoadedScript> {
  let loading = true;
  const guard = new LoopGuard(() => (loading ? loadSeconds : config.get('delegate.busy_timeout')));
  const modules = new ScriptModules(files, guard);
  const explain = (error: unknown) => explainError(error, [...modules.code.keys()]);
  try {
    const Class = classOf(await modules.import(path));
    // Hooks may be class fields, which only an instance shows.
    const members = membersOf(Object.assign(new Class(), { context: undefined }));
    const methods = findMethods(members, [...modules.code.values()].join('\n'), names);
    const warnings = staticHooks(Class, methods, names).map((name) => `${name} is static, and is never called.`);
    return { methods, warnings, explain, forRequest: (request) => runnerFor(Class, request, guard) };
  } catch (error) {
    throw modules.code.size === 0 ? error : new Error(explain(error), { cause: error });
  } finally {
    loading = false;
  }
}

function runnerFor(Class: new () => Instance, request: ScriptRequest, guard: LoopGuard): HookRunner {
  let instance: Instance | undefined;
  return (name, argument) => {
    guard.restart();
    if (!instance) {
      const made = new Class();
      made.context = createContext(request);
      instance = made;
    }
    const hook = instance[name] as (argument?: unknown) => unknown;
    return argument === undefined ? hook.call(instance) : hook.call(instance, argument);
  };
}

function classOf(exports: unknown): new () => Instance {
  const exported = (exports as { default?: unknown } | undefined)?.default ?? exports;
  if (typeof exported !== 'function' || !exported.prototype) throw new Error('Its default export must be a class.');
  return exported as new () => Instance;
}

/** An object's own and inherited properties. Getters are not run. */
function membersOf(object: object): Map<string, PropertyDescriptor> {
  const members = new Map<string, PropertyDescriptor>();
  for (let owner = object; owner && owner !== Object.prototype; owner = Object.getPrototypeOf(owner)) {
    for (const [name, descriptor] of Object.entries(Object.getOwnPropertyDescriptors(owner))) {
      if (name !== 'constructor' && !members.has(name)) members.set(name, descriptor);
    }
  }
  return members;
}

/** A method that is empty, or only returns true or nothing of substance. */
const STUB = /^\w+\([\w, ]*\)\s*\{\s*(return\s*(true|null|undefined|\[\]|\{\})?;?)?\s*\}$/;

function findMethods(members: ReadonlyMap<string, PropertyDescriptor>, code: string, names: HookNames): ScriptMethod[] {
  const methods: ScriptMethod[] = [];
  const used = new Set(code.match(/(?<=\bthis\??\.)\w+/g));
  let usesOutsideHooks = metadataUses(code);
  for (const [name, { value, get }] of members) {
    const hook = names.hookOf(name);
    const isOld = hook !== undefined && OLD_HOOKS.includes(hook);
    if (typeof value !== 'function') {
      if (hook && !isOld && (get || value != null)) throw new Error(`${name} is a hook, so it must be a method.`);
      continue;
    }
    const uses = metadataUses(String(value));
    if (hook && !used.has(name)) usesOutsideHooks -= uses;
    methods.push({
      name,
      wantsMetadata: uses > 0,
      calledByScript: used.has(name),
      imagesOnly: isOld,
      isStub: STUB.test(String(value)),
    });
  }
  // There is no telling which hooks call a helper that reads it.
  return usesOutsideHooks > 0 ? methods.map((method) => ({ ...method, wantsMetadata: true })) : methods;
}

/** Counts `.metadata` and `{ metadata }`. A use that this misses is caught when it happens. */
function metadataUses(code: string): number {
  return code.match(/\.metadata\b(?!\s*\()|[{,]\s*metadata\s*[,}:]/g)?.length ?? 0;
}

function staticHooks(Class: object, methods: readonly ScriptMethod[], names: HookNames): string[] {
  const present = new Set(methods.map(({ name }) => names.hookOf(name)));
  return Object.getOwnPropertyNames(Class).filter((name) => names.hookOf(name) && !present.has(names.hookOf(name)));
}

function explainError(error: unknown, files: readonly string[]): string {
  const { message, stack } = Object(error) as Partial<Error>;
  if (typeof message !== 'string') return inspect(error);
  for (const frame of String(stack).split('\n')) {
    const file = files.find((name) => frame.includes(`${name}:`));
    const line = file && /^\d+/.exec(frame.slice(frame.indexOf(`${file}:`) + file.length + 1));
    if (line) return message.includes(`${file}:`) ? message : `${file}:${line[0]}: ${message}`;
  }
  return message;
}
