import { inspect } from 'node:util';
import type { Config } from '../config/config.js';
import { formatMetaIdentifier, type MetaIdentifier, parseMetaIdentifier } from '../image/index.js';
import { CasabaError } from '../support/errors.js';
import {
  ALLOW,
  isRecord,
  Malformed,
  readJson,
  readLookup,
  readMetaIdentifier,
  readName,
  readRedactions,
  readVerdict,
} from './answers.js';
import { copyOnDemand, createContext, type Facts } from './context.js';
import { withDeadline } from './deadline.js';
import { canonicalName, type HookName } from './hooks.js';
import { readOverlay } from './overlay-answer.js';
import type { Awaitable, Caller, RequestDelegate, SourceFacts, VariantFacts } from './request-delegate.js';
import type { Instance, Method, Script } from './script.js';
import { readXmp } from './xmp-answer.js';

type Reader<T> = (answer: unknown) => T;
type Outcome = { readonly answer: unknown } | { readonly error: unknown };

const NONE: readonly never[] = Object.freeze([]);
const DELIMITER = 'meta_identifier.transformer.StandardMetaIdentifierTransformer.delimiter';

/** Runs a script's hooks for one request. The script's class is not instantiated until one of them is needed. */
export class ScriptDelegate implements RequestDelegate {
  consulted = false;
  readonly #script: Script;
  readonly #config: Config;
  readonly #facts: Facts;
  #instance: Instance | undefined;

  constructor(script: Script, config: Config, caller: Caller) {
    this.#script = script;
    this.#config = config;
    this.#facts = {
      caller,
      target: undefined,
      outputFormat: undefined,
      source: undefined,
      variant: undefined,
      metadata: undefined,
      metadataMisses: 0,
      readPage: false,
    };
  }

  get readPage(): boolean {
    return this.#facts.readPage;
  }

  setTarget(meta: MetaIdentifier, outputFormat?: string): void {
    this.#facts.target = meta;
    this.#facts.outputFormat = outputFormat;
  }

  setSource(facts: SourceFacts): void {
    this.#facts.source = facts;
    this.#facts.metadata = undefined;
  }

  setVariant(facts: VariantFacts): void {
    this.#facts.variant = facts;
  }

  deserializeMetaIdentifier(text: string) {
    const method = this.#script.methods.get('deserializeMetaIdentifier');
    if (!method) return parseMetaIdentifier(text, this.#config.get(DELIMITER));
    return this.#call(method, readMetaIdentifier, () => text);
  }

  serializeMetaIdentifier(meta: MetaIdentifier) {
    const method = this.#script.methods.get('serializeMetaIdentifier');
    if (!method) return formatMetaIdentifier(meta, this.#config.get(DELIMITER));
    const { identifier, page, scaleConstraint: ratio } = meta;
    const scaleConstraint = ratio && [ratio.numerator, ratio.denominator];
    // A method named in snake_case was ported with the keys that it knew.
    const ported = method.name.includes('_') && { page_number: page, scale_constraint: scaleConstraint };
    return this.#call(method, readName, () => ({ identifier, pageNumber: page, scaleConstraint, ...ported }));
  }

  authorizeBeforeAccess() {
    return this.#ask('authorizeBeforeAccess', readVerdict, ALLOW);
  }

  authorize() {
    return this.#ask('authorize', readVerdict, ALLOW);
  }

  source() {
    return this.#ask('source', (answer) => (answer == null ? undefined : readName(answer)), undefined);
  }

  async lookup(name: string, options?: { readonly optional?: boolean }): Promise<unknown> {
    const method = this.#script.methods.get(name) ?? this.#script.methods.get(canonicalName(name));
    if (!method && options?.optional) return undefined;
    if (!method) throw new CasabaError('DELEGATE_FAILED', `The delegate script has no ${name} method.`);
    return this.#call(method, readLookup);
  }

  redactions() {
    return this.#ask('redactions', readRedactions, NONE);
  }

  overlay() {
    return this.#ask('overlay', (answer) => readOverlay(answer, this.#script.folder), undefined);
  }

  xmp() {
    return this.#ask('metadata', readXmp, undefined);
  }

  customizeInfo(version: 1 | 2 | 3, info: Record<string, unknown>): Awaitable<void> {
    const merge = (answer: unknown) => void (answer == null || Object.assign(info, readJson(answer)));
    const merged =
      version === 1 ? undefined : this.#ask(`extraIiif${version}InformationResponseKeys`, merge, undefined);
    const method = this.#script.methods.get(`customizeIiif${version}InformationResponse`);
    if (!method) return merged;
    // The hook edits a copy: parts of `info` may be shared between requests, and a run may be discarded.
    let draft: unknown;
    const adopt = () => {
      const edited = readJson(draft);
      for (const name of Object.keys(info)) delete info[name];
      Object.assign(info, edited);
    };
    const customize = () => this.#call(method, adopt, () => (draft = readJson(info)));
    return merged ? merged.then(customize) : customize();
  }

  #ask<T>(hook: HookName, read: Reader<T>, neutral: T): Awaitable<T> {
    const method = this.#script.methods.get(hook);
    return method ? this.#call(method, read) : neutral;
  }

  #call<T>(method: Method, read: Reader<T>, argument?: () => unknown): Awaitable<T> {
    const facts = this.#facts;
    this.consulted = true;
    if (method.wantsMetadata && facts.source && !facts.metadata) {
      return facts.source.metadata().then((metadata) => {
        facts.metadata ??= copyOnDemand(metadata);
        return this.#call(method, read, argument);
      });
    }
    const misses = facts.metadataMisses;
    const settle = (outcome: Outcome): Awaitable<T> => {
      // An answer made from metadata that had not been read does not count. From now on the hook waits for it.
      if (facts.metadataMisses > misses) {
        method.wantsMetadata = true;
        return this.#call(method, read, argument);
      }
      if ('error' in outcome) throw this.#failure(method, outcome.error);
      return this.#check(method, read, outcome.answer);
    };
    const outcome = this.#run(method, argument);
    return outcome instanceof Promise ? outcome.then(settle) : settle(outcome);
  }

  #run(method: Method, argument: (() => unknown) | undefined): Awaitable<Outcome> {
    try {
      const answer = this.#invoke(method, argument);
      if (!isThenable(answer)) return { answer };
      const outcome = Promise.resolve(answer).then(
        (value): Outcome => ({ answer: value }),
        (error): Outcome => ({ error }),
      );
      const late = () => new CasabaError('DELEGATE_TIMEOUT', `The delegate's ${method.name} method took too long.`);
      return withDeadline(outcome, this.#config.get('delegate.timeout'), late);
    } catch (error) {
      return { error };
    }
  }

  #invoke(method: Method, argument: (() => unknown) | undefined): unknown {
    if (!this.#instance) {
      const instance = this.#script.create();
      instance.context = createContext(this.#facts);
      this.#instance = instance;
    }
    const hook = this.#instance[method.name] as (argument?: unknown) => unknown;
    return argument ? hook.call(this.#instance, argument()) : hook.call(this.#instance);
  }

  #check<T>(method: Method, read: Reader<T>, answer: unknown): T {
    try {
      return read(answer);
    } catch (error) {
      if (error instanceof CasabaError) throw error;
      if (!(error instanceof Malformed)) throw this.#failure(method, error);
      throw new CasabaError(
        'DELEGATE_FAILED',
        `The delegate's ${method.name} method gave an answer that is not valid.`,
        {
          cause: new Error(`${method.name} returned ${outline(answer)}: expected ${error.message}`),
        },
      );
    }
  }

  #failure(method: Method, error: unknown): CasabaError {
    const cause = new Error(this.#script.explain(error), { cause: error });
    return new CasabaError('DELEGATE_FAILED', `The delegate's ${method.name} method failed.`, { cause });
  }
}

function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as PromiseLike<unknown> | undefined)?.then === 'function';
}

/** The shape of an answer for the log, without its text, which may be secret. */
function outline(answer: unknown): string {
  if (Array.isArray(answer)) return 'an array';
  if (isRecord(answer)) return `{ ${Object.keys(answer).join(', ')} }`;
  return typeof answer === 'string' ? 'a string' : inspect(answer, { depth: -1 });
}
