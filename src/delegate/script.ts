import { dirname } from 'node:path';
import { inspect } from 'node:util';
import { CasabaError, systemCodeOf } from '../support/errors.js';
import { withDeadline } from './deadline.js';
import { canonicalName, isHook, membersOf, nearMiss } from './hooks.js';
import type { ScriptModules } from './modules.js';

export type Instance = Record<string, unknown>;

export interface Method {
  /** As the script spells it. */
  readonly name: string;
  /** The source's metadata is read before it runs. */
  wantsMetadata: boolean;
}

/** A loaded delegate script. */
export interface Script {
  readonly create: () => Instance;
  /** By canonical name. */
  readonly methods: ReadonlyMap<string, Method>;
  readonly folder: string;
  readonly warnings: readonly string[];
  /** What the script threw, with its file and line. */
  readonly explain: (error: unknown) => string;
}

const LOAD_SECONDS = 60;

/** Fails with BAD_CONFIG, in a message meant for the operator. */
export async function loadScript(path: string, modules: ScriptModules): Promise<Script> {
  const explain = (error: unknown) => explainError(error, [...modules.code.keys()]);
  try {
    if (/\.rb$/i.test(path)) throw new Error('Ruby is not run. See docs/how-to/port-a-ruby-delegate.md.');
    const late = () => new Error(`It was still loading after ${LOAD_SECONDS} seconds.`);
    const Class = classOf(await withDeadline(modules.import(path), LOAD_SECONDS, late));
    const create = () => new Class();
    // Hooks may be class fields, which only an instance shows.
    const members = membersOf(Object.assign(create(), { context: undefined }));
    const methods = findMethods(members, [...modules.code.values()].join('\n'));
    return { create, methods, folder: dirname(path), warnings: warningsFor(methods, Class), explain };
  } catch (error) {
    const absent = systemCodeOf(error) === 'ENOENT' && modules.code.size === 0;
    const reason = absent ? 'There is no such file.' : explain(error);
    throw new CasabaError('BAD_CONFIG', `The delegate script ${path} cannot be loaded: ${reason}`, { cause: error });
  }
}

function classOf(exports: unknown): new () => Instance {
  const exported = (exports as { default?: unknown } | undefined)?.default ?? exports;
  if (typeof exported !== 'function' || !exported.prototype) throw new Error('Its default export must be a class.');
  return exported as new () => Instance;
}

function findMethods(members: ReadonlyMap<string, PropertyDescriptor>, code: string): Map<string, Method> {
  const methods = new Map<string, Method>();
  let usesOutsideHooks = metadataUses(code);
  for (const [name, { value, get }] of members) {
    const canonical = canonicalName(name);
    if (typeof value !== 'function') {
      if (isHook(canonical) && (get || value != null)) throw new Error(`${name} is a hook, so it must be a method.`);
      continue;
    }
    const twin = methods.get(canonical);
    if (twin && isHook(canonical)) throw new Error(`${twin.name} and ${name} are the same hook. Keep one of them.`);
    const uses = metadataUses(String(value));
    if (isHook(canonical)) usesOutsideHooks -= uses;
    if (!twin) methods.set(canonical, { name, wantsMetadata: uses > 0 });
  }
  // There is no telling which hooks call a helper that reads it.
  if (usesOutsideHooks > 0) for (const method of methods.values()) method.wantsMetadata = true;
  return methods;
}

/** Counts `.metadata` and `{ metadata }`. A use that this misses is caught when it happens. */
function metadataUses(code: string): number {
  return code.match(/\.metadata\b(?!\s*\()|[{,]\s*metadata\s*[,}:]/g)?.length ?? 0;
}

function warningsFor(methods: ReadonlyMap<string, Method>, Class: object): string[] {
  const misspelt = [...methods.values()].flatMap(({ name }) => {
    const hook = nearMiss(name);
    return hook && !methods.has(hook) ? [`${name} is not a hook, and is never called. Did you mean ${hook}?`] : [];
  });
  const statics = Object.getOwnPropertyNames(Class)
    .filter((name) => isHook(canonicalName(name)) && !methods.has(canonicalName(name)))
    .map((name) => `${name} is static, and is never called.`);
  return [...misspelt, ...statics];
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
