import { inspect } from 'node:util';
import type { Metadata, MetaIdentifier } from '../image/index.js';
import type { DelegateContext, DelegateMetadata } from './public.js';
import type { Caller, SourceFacts, VariantFacts } from './request-delegate.js';

/** What the server knows of a request so far. */
export interface Facts {
  readonly caller: Caller;
  target: MetaIdentifier | undefined;
  outputFormat: string | undefined;
  source: SourceFacts | undefined;
  variant: VariantFacts | undefined;
  /** The script's copy, once it has been read. */
  metadata: (() => DelegateMetadata) | undefined;
  /** How often the script has asked for metadata before it had been read. */
  metadataMisses: number;
  readPage: boolean;
}

/** Each gives a copy, so that nothing a script does to its context reaches the server or another request. */
const FIELDS: { readonly [Name in keyof DelegateContext]: (facts: Facts) => DelegateContext[Name] } = {
  identifier: ({ target }) => target?.identifier ?? '',
  pageNumber: readPage,
  scaleConstraint: ({ target }) => [target?.scaleConstraint?.numerator ?? 1, target?.scaleConstraint?.denominator ?? 1],
  clientIp: ({ caller }) => caller.clientIp,
  cookies: ({ caller }) => parseCookies([caller.headers.cookie ?? []].flat().join(';')),
  requestHeaders: ({ caller }) => copyHeaders(caller.headers),
  requestUri: ({ caller }) => caller.requestUri,
  localUri: ({ caller }) => caller.localUri,
  resourceClass: ({ caller }) => caller.resource,
  outputFormat: (facts) => facts.outputFormat,
  fullSize: ({ source }) => source && { ...source.fullSize },
  pageCount: ({ source }) => source?.pageCount,
  metadata: readMetadata,
  resultingSize: ({ variant }) => variant && { ...variant.resultingSize() },
  operations: ({ variant }) => variant && structuredClone(variant.operations()),
};

/** A ported check of `context.client_ip` would otherwise see undefined, and might let everyone in. */
const RUBY_NAMES = new Map<string | symbol, string>(
  Object.keys(FIELDS)
    .filter((name) => /[A-Z]/.test(name))
    .map((name) => [name.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`), name]),
);

const isField = (name: string | symbol): name is keyof DelegateContext => Object.hasOwn(FIELDS, name);

/** Holds the fields that are worth keeping, and whatever the script stores in its context. */
class Context {
  readonly #facts: Facts;

  constructor(facts: Facts) {
    this.#facts = facts;
  }

  [inspect.custom]() {
    return { ...this };
  }

  /** A proxy costs one allocation, yet lists its fields to spread, `Object.keys` and JSON as getters on a class do not. */
  static readonly lazily: ProxyHandler<Context> = {
    get(context, name) {
      if (Object.hasOwn(context, name)) return Reflect.get(context, name);
      if (RUBY_NAMES.has(name))
        throw new Error(`context.${String(name)} is called context.${RUBY_NAMES.get(name)} here.`);
      if (!isField(name)) return Reflect.get(context, name);
      const value = FIELDS[name](context.#facts);
      if (name === 'cookies' || name === 'requestHeaders') Reflect.set(context, name, value);
      return value;
    },
    set: (context, name, value) => Reflect.set(context, name, value),
    has: (context, name) => isField(name) || name in context,
    ownKeys: (context) => [...new Set([...Object.keys(FIELDS), ...Reflect.ownKeys(context)])],
    getOwnPropertyDescriptor(context, name) {
      const own = Reflect.getOwnPropertyDescriptor(context, name);
      if (own || !isField(name)) return own;
      return { enumerable: true, configurable: true, get: () => FIELDS[name](context.#facts) };
    },
    // Freezing a context fills it in first, as a proxy may not list what its frozen target lacks.
    preventExtensions(context) {
      for (const [name, read] of Object.entries(FIELDS)) {
        if (!Object.hasOwn(context, name)) {
          Object.defineProperty(context, name, { enumerable: true, get: () => read(context.#facts) });
        }
      }
      return Reflect.preventExtensions(context);
    },
  };
}

export function createContext(facts: Facts): DelegateContext {
  return new Proxy(new Context(facts), Context.lazily) as unknown as DelegateContext;
}

function readPage(facts: Facts): number {
  facts.readPage = true;
  return facts.target?.page ?? 1;
}

function readMetadata(facts: Facts): DelegateMetadata | undefined {
  if (!facts.source) return undefined;
  if (facts.metadata) return facts.metadata();
  facts.metadataMisses++;
  return copyOnDemand({})();
}

export function copyOnDemand(metadata: Metadata): () => DelegateMetadata {
  let copy: DelegateMetadata | undefined;
  return () => {
    if (copy) return copy;
    const { exif = {}, iptc = {}, xmp, xmpElements = {}, native = {} } = structuredClone(metadata);
    copy = { exif, iptc, xmpString: xmp, xmpElements, native };
    return copy;
  };
}

function copyHeaders(headers: Caller['headers']): Record<string, string> {
  const copy: Record<string, string> = Object.create(null);
  for (const name of Object.keys(headers)) {
    const value = headers[name];
    if (value !== undefined) copy[name] = typeof value === 'string' ? value : value.join(', ');
  }
  return copy;
}

/** Of two cookies with one name the first counts, which browsers make the more specific. */
function parseCookies(header: string): Record<string, string> {
  const cookies: Record<string, string> = Object.create(null);
  for (const pair of header.split(';')) {
    const equals = pair.indexOf('=');
    const name = pair.slice(0, Math.max(equals, 0)).trim();
    if (name) cookies[name] ??= decodeCookie(pair.slice(equals + 1).trim());
  }
  return cookies;
}

function decodeCookie(text: string): string {
  const value = text.replace(/^"(.*)"$/, '$1');
  try {
    return decodeURIComponent(value);
  } catch {
    return value;
  }
}
