import { inspect } from 'node:util';
import type { Config } from '../../config/config.js';
import { type HookNames, OLD_HOOKS } from '../hooks.js';
import type { HookRunner, LoadedScript, ScriptMethod, ScriptRequest } from '../language.js';
import type { ScriptFiles } from '../script-files.js';
import { createContext } from './context.js';
import { LoopGuard } from './loop-guard.js';
import { ScriptModules } from './modules.js';
import type { Outline } from './outline.js';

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
  const explain = (error: unknown) => explainError(error, modules.paths);
  try {
    const exports = await modules.import(path);
    const Class = classOf(exports);
    // Hooks may be class fields, which only an instance shows.
    const members = membersOf(Object.assign(new Class(), { context: undefined }));
    const { outline } = modules;
    const misplaced = [...membersOf(Class), ...membersOf(Object(exports))]
      .filter(([, { value }]) => typeof value === 'function')
      .map(([name]) => ({ name, calledByScript: outline.calls.has(name) }));
    return {
      methods: findMethods(members, outline, names),
      misplaced,
      words: [...outline.words],
      explain,
      forRequest: (request) => runnerFor(Class, request, guard),
    };
  } catch (error) {
    throw modules.paths.length === 0 ? error : new Error(explain(error), { cause: error });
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

/** Matches a method that is empty, or only returns true, null, undefined, [] or {}. */
const STUB = /^\w+\([\w, ]*\)\s*\{\s*(return\s*(true|null|undefined|\[\]|\{\})?;?)?\s*\}$/;

function findMethods(
  members: ReadonlyMap<string, PropertyDescriptor>,
  outline: Outline,
  names: HookNames,
): ScriptMethod[] {
  return [...members].flatMap(([name, { value, get }]) => {
    const hook = names.hookOf(name);
    const isOld = hook !== undefined && OLD_HOOKS.includes(hook);
    if (typeof value !== 'function') {
      if (hook && !isOld && (get || value != null)) throw new Error(`${name} is a hook, so it must be a method.`);
      return [];
    }
    const isStub = STUB.test(String(value));
    const wantsMetadata = !isStub && outline.properties.has('metadata');
    return { name, wantsMetadata, calledByScript: outline.ownMembers.has(name), imagesOnly: isOld, isStub };
  });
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
