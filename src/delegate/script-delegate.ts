import { inspect } from 'node:util';
import type { Config } from '../config/config.js';
import { DELIMITER_KEY } from '../config/keys/general.js';
import { formatMetaIdentifier, type MetaIdentifier, parseMetaIdentifier } from '../image/index.js';
import { type Awaitable, andThen } from '../support/async.js';
import { within } from '../support/deadline.js';
import { CasabaError, messageOf } from '../support/errors.js';
import {
  ALLOW,
  BusyError,
  isRecord,
  Malformed,
  readJson,
  readLookup,
  readMetaIdentifier,
  readName,
  readRedactions,
  readRedirection,
  readSourceName,
  readVerdict,
  toUpright,
} from './answers.js';
import type { CoreHook } from './hooks.js';
import type { HookRunner } from './language.js';
import { readOverlay } from './overlay-answer.js';
import type { Caller, DelegateVisitor, SourceFacts, VariantFacts, Verdict } from './request-delegate.js';
import { RequestState } from './request-state.js';
import type { Method, Script } from './script.js';
import { readXmp } from './xmp-answer.js';

type Reader<T> = (answer: unknown) => T;
type Outcome = { readonly answer: unknown } | { readonly error: unknown };

const NONE: readonly never[] = Object.freeze([]);

/**
 * The operator's script as the server sees it during one request. Every answer has been checked. A hook that throws,
 * is late or answers nonsense fails with DELEGATE_FAILED or DELEGATE_TIMEOUT; a missing one gives the neutral answer.
 * Answers are promises only when the script's are, so that a synchronous script adds little to the time of a tile.
 * The script's class is not instantiated until one of its hooks is needed.
 */
export class ScriptDelegate {
  readonly #script: Script;
  readonly #config: Config;
  readonly #state: RequestState;
  #runner: HookRunner | undefined;
  /** Whether a hook other than a lookup or a stub has run. */
  #hasDecided = false;

  constructor(script: Script, config: Config, caller: Caller) {
    this.#script = script;
    this.#config = config;
    this.#state = new RequestState(caller, script.usesVersion5Classes);
  }

  /** Whether the reply may depend on who asked, because the script did more than look the image up by identifier. */
  get consulted(): boolean {
    return this.#hasDecided || this.#state.readBeyondIdentifier;
  }

  /** Whether a hook has read the page number, in which case the answers may not hold for other pages. */
  get readPage(): boolean {
    return this.#state.readPage;
  }

  /** Whether the script has a `redactions` hook that is not a stub. */
  get redacts(): boolean {
    const method = this.#script.hook('redactions');
    return !!method && !method.isStub;
  }

  /** Adds the requested image to the script's context. `outputFormat` is a media type. */
  setTarget(meta: MetaIdentifier, outputFormat?: string): void {
    this.#state.target = meta;
    this.#state.outputFormat = outputFormat;
  }

  setVisitor(visitor: DelegateVisitor | undefined): void {
    this.#state.visitor = visitor;
  }

  setSource(facts: SourceFacts): void {
    this.#state.source = facts;
    this.#state.metadata = undefined;
  }

  setVariant(facts: VariantFacts): void {
    this.#state.variant = facts;
  }

  deserializeMetaIdentifier(text: string) {
    const method = this.#script.hook('deserializeMetaIdentifier');
    if (!method) return parseMetaIdentifier(text, this.#config.get(DELIMITER_KEY));
    return this.#call(method, readMetaIdentifier, () => text);
  }

  serializeMetaIdentifier(meta: MetaIdentifier) {
    const method = this.#script.hook('serializeMetaIdentifier');
    if (!method) return formatMetaIdentifier(meta, this.#config.get(DELIMITER_KEY));
    const { identifier, page, scaleConstraint: ratio } = meta;
    const scaleConstraint = ratio && [ratio.numerator, ratio.denominator];
    // A method with a snake_case name was written for Cantaloupe or Galia, and expects their snake_case keys.
    const ported = method.name.includes('_') && { page_number: page, scale_constraint: scaleConstraint };
    return this.#call(method, readName, () => ({ identifier, pageNumber: page, scaleConstraint, ...ported }));
  }

  authorizeBeforeAccess() {
    return this.#ask('authorizeBeforeAccess', readVerdict, ALLOW);
  }

  /** Runs `redirect` and `authorized`, from Cantaloupe 4.0 and earlier, then `authorize`. All of them must allow. */
  authorize(): Awaitable<Verdict> {
    const redirected = this.#ask('redirect', readRedirection, ALLOW);
    const thenAsk = (earlier: Awaitable<Verdict>, hook: CoreHook) =>
      andThen(earlier, (verdict) => (verdict.kind === 'allow' ? this.#ask(hook, readVerdict, ALLOW) : verdict));
    return thenAsk(thenAsk(redirected, 'authorized'), 'authorize');
  }

  source() {
    const method = this.#script.hook('source') ?? this.#script.hook('resolver');
    return method && this.#call(method, readSourceName);
  }

  /** Runs a source's lookup hook. An optional method that the script lacks gives undefined. */
  async lookup(name: string, options?: { readonly optional?: boolean }): Promise<unknown> {
    const method = this.#script.method(name);
    if (method) return this.#call(method, readLookup);
    if (options?.optional) return undefined;
    throw new CasabaError('DELEGATE_FAILED', `The delegate script has no ${name} method.`);
  }

  redactions() {
    const read = (answer: unknown) => {
      const { source } = this.#state;
      const given = readRedactions(answer);
      return source && this.#config.get('delegate.redaction_coordinates') === 'stored'
        ? toUpright(given, source)
        : given;
    };
    return this.#ask('redactions', read, NONE);
  }

  overlay() {
    // overlays.strategy may have changed since the script was loaded and checked.
    if (!this.#script.hook('overlay') && this.#config.get('overlays.strategy') === 'DelegateStrategy') {
      throw new CasabaError('DELEGATE_FAILED', 'The delegate script has no overlay method.');
    }
    return this.#ask('overlay', (answer) => readOverlay(answer, this.#script.folder), undefined);
  }

  xmp() {
    return this.#ask('metadata', readXmp, undefined);
  }

  customizeInfo(version: 1 | 2 | 3, info: Record<string, unknown>): Awaitable<void> {
    const customize = () => this.customize(`customizeIiif${version}InformationResponse`, info);
    if (version === 1) return customize();
    const merge = (answer: unknown) => void (answer == null || Object.assign(info, readJson(answer)));
    return andThen(this.#ask('extraIiifInformationResponseKeys', merge, undefined), () =>
      andThen(this.#ask(`extraIiif${version}InformationResponseKeys`, merge, undefined), customize),
    );
  }

  /** Lets a hook, if the script has it, change `document` in place. */
  customize(name: string, document: Record<string, unknown>): Awaitable<void> {
    const method = this.#script.method(name);
    if (!method) return undefined;
    // The hook edits a copy: parts of the document may be shared between requests, and a run may be discarded.
    let draft: unknown;
    const adopt = () => {
      const edited = readJson(draft);
      for (const key of Object.keys(document)) delete document[key];
      Object.assign(document, edited);
    };
    return this.#consult(method, adopt, () => (draft = readJson(document)));
  }

  #ask<T>(hook: CoreHook, read: Reader<T>, neutral: T): Awaitable<T> {
    const method = this.#script.hook(hook);
    if (!method || (method.imagesOnly && this.#state.outputFormat === undefined)) return neutral;
    return this.#consult(method, read);
  }

  /** Runs a hook other than a lookup. Its answer may depend on the time or a database, so the reply becomes private. */
  #consult<T>(method: Method, read: Reader<T>, argument?: () => unknown): Awaitable<T> {
    if (!method.isStub) this.#hasDecided = true;
    return this.#call(method, read, argument);
  }

  #call<T>(method: Method, read: Reader<T>, argument?: () => unknown): Awaitable<T> {
    const state = this.#state;
    if (method.wantsMetadata && state.source && !state.metadata) {
      return state.loadMetadata().then(() => this.#call(method, read, argument));
    }
    const misses = state.metadataMisses;
    const settle = (outcome: Outcome): Awaitable<T> => {
      // The hook used metadata before it was loaded, so its answer is discarded. From now on, metadata is loaded first.
      if (state.metadataMisses > misses) {
        method.wantsMetadata = true;
        return this.#call(method, read, argument);
      }
      if ('error' in outcome) throw this.#failure(method, outcome.error);
      return this.#check(method, read, outcome.answer);
    };
    return andThen(this.#run(method, argument), settle);
  }

  #run(method: Method, argument: (() => unknown) | undefined): Awaitable<Outcome> {
    try {
      this.#runner ??= this.#script.loaded.forRequest(this.#state);
      const answer = this.#runner(method.name, argument?.());
      if (!isThenable(answer)) return { answer };
      const outcome = Promise.resolve(answer).then(
        (value): Outcome => ({ answer: value }),
        (error): Outcome => ({ error }),
      );
      return within(1000 * this.#config.get('delegate.timeout'), outcome, () => tooLong(method));
    } catch (error) {
      return { error };
    }
  }

  #check<T>(method: Method, read: Reader<T>, answer: unknown): T {
    try {
      return read(answer);
    } catch (error) {
      if (error instanceof CasabaError) throw error;
      if (!(error instanceof Malformed)) throw this.#failure(method, error);
      const message = `The delegate's ${method.name} method gave an answer that is not valid.`;
      const cause = new Error(`${method.name} returned ${describeShape(answer)}: expected ${error.message}`);
      throw new CasabaError('DELEGATE_FAILED', message, { cause });
    }
  }

  #failure(method: Method, error: unknown): CasabaError {
    if (error instanceof BusyError) return tooLong(method, error);
    const cause = new Error((this.#script.loaded.explain ?? messageOf)(error), { cause: error });
    return new CasabaError('DELEGATE_FAILED', `The delegate's ${method.name} method failed.`, { cause });
  }
}

function tooLong(method: Method, cause?: Error): CasabaError {
  return new CasabaError('DELEGATE_TIMEOUT', `The delegate's ${method.name} method took too long.`, cause && { cause });
}

function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as PromiseLike<unknown> | undefined)?.then === 'function';
}

/** The shape of an answer for the log, without its text, which may be secret. */
function describeShape(answer: unknown): string {
  if (Array.isArray(answer)) return 'an array';
  if (isRecord(answer)) return `{ ${Object.keys(answer).join(', ')} }`;
  return typeof answer === 'string' ? 'a string' : inspect(answer, { depth: -1 });
}
