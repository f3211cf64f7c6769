import { inspect } from 'node:util';
import type { ContextField, ScriptRequest } from '../language.js';
import type { DelegateContext } from '../public.js';
import { FIELD_NAMES } from '../request-state.js';

/** Reading a field by its Ruby name throws, because a ported check that saw undefined might let everyone in. */
const RUBY_NAMES = new Map<string | symbol, string>(
  FIELD_NAMES.filter((name) => /[A-Z]/.test(name)).map((name) => [
    name.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`),
    name,
  ]),
);

const FIELD_SET: ReadonlySet<string | symbol> = new Set(FIELD_NAMES);
const isField = (name: string | symbol): name is ContextField => FIELD_SET.has(name);

function read(request: ScriptRequest, name: ContextField): unknown {
  request.noteRead(name);
  return request.field(name);
}

/** Holds the cookies and headers once they are parsed, and whatever the script stores in its context. */
class Context {
  readonly #request: ScriptRequest;

  constructor(request: ScriptRequest) {
    this.#request = request;
  }

  [inspect.custom]() {
    return { ...this };
  }

  /** Computes each field when it is read. Unlike getters, a proxy's fields show in spreads, `Object.keys` and JSON. */
  static readonly lazyFields: ProxyHandler<Context> = {
    get(context, name) {
      if (Object.hasOwn(context, name)) return Reflect.get(context, name);
      if (RUBY_NAMES.has(name))
        throw new Error(`context.${String(name)} is called context.${RUBY_NAMES.get(name)} here.`);
      if (!isField(name)) return Reflect.get(context, name);
      const value = read(context.#request, name);
      if (name === 'cookies' || name === 'requestHeaders') Reflect.set(context, name, value);
      return value;
    },
    set: (context, name, value) => Reflect.set(context, name, value),
    has: (context, name) => isField(name) || name in context,
    ownKeys: (context) => [...new Set([...FIELD_NAMES, ...Reflect.ownKeys(context)])],
    getOwnPropertyDescriptor(context, name) {
      const own = Reflect.getOwnPropertyDescriptor(context, name);
      if (own || !isField(name)) return own;
      return { enumerable: true, configurable: true, get: () => read(context.#request, name) };
    },
    // The fields are defined before a context is frozen, because a proxy may not list keys that a frozen target lacks.
    preventExtensions(context) {
      for (const name of FIELD_NAMES) {
        if (!Object.hasOwn(context, name)) {
          Object.defineProperty(context, name, { enumerable: true, get: () => read(context.#request, name) });
        }
      }
      return Reflect.preventExtensions(context);
    },
  };
}

export function createContext(request: ScriptRequest): DelegateContext {
  return new Proxy(new Context(request), Context.lazyFields) as unknown as DelegateContext;
}
