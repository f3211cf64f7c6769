import type { DelegateHost } from '../delegate/host.js';
import type { DelegateVisitor } from '../delegate/public.js';
import type { Caller, SourceFacts, VariantFacts, Verdict } from '../delegate/request-delegate.js';
import type { ScriptDelegate } from '../delegate/script-delegate.js';
import type { Identifier, MetaIdentifier } from '../image/index.js';
import type { Redaction } from '../operation/index.js';
import { notFound } from '../source/lookup.js';
import { CasabaError } from '../support/errors.js';
import type { Guard, GuardRequest, Ruling } from './guard.js';
import { GuardCheck, stricter } from './guard-check.js';
import { FULL_SCALE, fitUnder, isAtScale, Redirect, refusalError, refusalOf } from './verdicts.js';

export interface AccessRequest {
  readonly meta: MetaIdentifier;
  /** A `listing` wants the image's name and size, which a guard may allow although it refuses the pixels. */
  readonly wants: GuardRequest['wants'] | 'listing';
  /** The media type of the picture that is wanted. */
  readonly outputFormat?: string | undefined;
  /** Whether the region is given in pixels. A redirect to a smaller scale would then select another picture. */
  readonly isTiedToScale?: boolean | undefined;
}

export interface OpenedImage extends SourceFacts {
  /** The file's canonical identifier and usual spelling, where they differ from the identifier in the request. */
  readonly otherNames: readonly Identifier[];
  /** Runs the delegate's lookup, whose result its other hooks may use. It is false if the lookup finds no image. */
  isKnownTo(delegate: ScriptDelegate, identifier: Identifier): Promise<boolean>;
  /** A configuration key that decides the page's size, such as a PDF's resolution, if the operator has not set it. */
  readonly unsetSizeKey?: string | undefined;
}

/** Gives the regions to black out of a variant. */
export type RedactionsOf = (variant: VariantFacts) => Promise<readonly Redaction[]>;

interface AuthorizerParts {
  readonly guards: readonly Guard[];
  readonly delegates: DelegateHost;
  /** The request's own instance of the delegate, which the source also uses to look the image up. */
  readonly delegate: ScriptDelegate | undefined;
  readonly caller: Caller;
  readonly pass: string | undefined;
  /** Removes the stored copies of an image that has been taken down. */
  readonly onWithdrawn: (identifier: Identifier) => void;
}

/**
 * Decides whether one client may have an image. Every endpoint calls `beforeOpen` and then `afterOpen`, before any
 * cache or 304 answers. The guards and the delegate must all allow the request, under each name that the file has.
 * Refusals and redirects are thrown, except that a description goes on with a 401, because viewers need it to offer a
 * login.
 */
export class Authorizer {
  /** The guards' ruling on the latest request. It is undefined for an image that is open to all. */
  ruling: Ruling | undefined;
  /** The 401 of a client who is refused, but is still sent the description so that a viewer can offer a login. */
  refusal: CasabaError | undefined;
  /** A delegate instance for each of the file's other identifiers, since a script keeps what it has looked up. */
  #others: readonly ScriptDelegate[] = [];
  readonly #guards: GuardCheck | undefined;
  #visitor: DelegateVisitor | undefined;

  constructor(private readonly parts: AuthorizerParts) {
    if (parts.guards.length > 0) this.#guards = new GuardCheck(parts.guards, parts.caller, parts.pass);
  }

  /** Whether the delegate's answers may depend on who asked. */
  get consultedDelegate(): boolean {
    return !!this.parts.delegate?.consulted || this.#others.some(({ consulted }) => consulted);
  }

  /** Whether the delegate's answers may differ for the image's other pages. */
  get dependsOnPage(): boolean {
    return !!this.parts.delegate?.readPage || this.#others.some(({ readPage }) => readPage);
  }

  /** Who has logged in, if anyone has. */
  async visitor(): Promise<DelegateVisitor | undefined> {
    return this.#visitor ?? this.#guards?.visitor('description');
  }

  async beforeOpen(request: AccessRequest): Promise<void> {
    const { delegate } = this.parts;
    this.refusal = undefined;
    this.#others = [];
    delegate?.setTarget(request.meta, request.outputFormat);
    if (this.#guards) {
      this.ruling = await this.#guards.judge(request.meta.identifier, guardWants(request));
      if (delegate) this.#visitor = await this.#guards.visitor(guardWants(request));
      delegate?.setVisitor(this.#visitor);
      this.#applyRuling(request);
    }
    if (delegate && !this.refusal) this.#applyVerdict(await delegate.authorizeBeforeAccess(), request);
  }

  /**
   * Finishes authorisation once the image is open. `build` assembles a variant's operations. It runs after the guards,
   * so an invalid region reveals no size to a stranger, and before the delegate's `authorize`, which may read them.
   */
  async afterOpen<T>(
    request: AccessRequest,
    image: OpenedImage,
    build?: (redactionsOf?: RedactionsOf) => Promise<T>,
  ): Promise<T> {
    const { delegate } = this.parts;
    delegate?.setSource(image);
    for (const name of image.otherNames) await this.#checkOtherName(request, image, name);
    const built = await build?.(delegate && ((variant) => this.#redactions(delegate, variant)));
    if (!this.refusal) {
      if (delegate) this.#applyVerdict(await delegate.authorize(), request);
      for (const other of this.#others) this.#applyVerdict(await other.authorize(), request);
    }
    // A hook that customises the description must not copy metadata into it for a client who is refused.
    if (this.refusal) delegate?.setSource({ ...image, metadata: async () => ({}) });
    else if (image.unsetSizeKey && delegate?.redacts) throw sizeIsUnstated(image.unsetSizeKey);
    return built as T;
  }

  /** The first overlay that the delegate wants for another name of the file. */
  async overlayOfOtherNames() {
    for (const other of this.#others) {
      const overlay = await other.overlay();
      if (overlay) return overlay;
    }
    return undefined;
  }

  async #redactions(delegate: ScriptDelegate, variant: VariantFacts): Promise<readonly Redaction[]> {
    delegate.setVariant(variant);
    let redactions = await delegate.redactions();
    for (const other of this.#others) {
      other.setVariant(variant);
      redactions = [...redactions, ...(await other.redactions())];
    }
    return redactions;
  }

  async #checkOtherName(request: AccessRequest, image: OpenedImage, name: Identifier): Promise<void> {
    const { delegates, caller } = this.parts;
    if (this.#guards) {
      const ruling = await this.#guards.judge(name, guardWants(request), request.meta.identifier);
      this.ruling = stricter(ruling, this.ruling);
      if (this.ruling?.withdrawn) this.parts.onWithdrawn(name);
      if (this.#applyRuling(request)) return;
    }
    const delegate = delegates.forRequest(caller);
    if (!delegate) return;
    const earlier = this.#others;
    this.#others = [...earlier, delegate];
    delegate.setTarget({ ...request.meta, identifier: name }, request.outputFormat);
    delegate.setVisitor(this.#visitor);
    this.#applyVerdict(await delegate.authorizeBeforeAccess(), request);
    if (await image.isKnownTo(delegate, name)) delegate.setSource(image);
    else this.#others = earlier;
  }

  /** Returns true if the guards refuse a description with a 401. */
  #applyRuling(request: AccessRequest): boolean {
    const { meta, wants, isTiedToScale } = request;
    const { refusal, limit, listed, withdrawn } = this.ruling ?? {};
    if (withdrawn) this.parts.onWithdrawn(meta.identifier);
    if (!refusal || (listed && wants === 'listing')) return false;
    if (limit) {
      const scaleConstraint = fitUnder(limit, meta.scaleConstraint ?? FULL_SCALE);
      if (isAtScale(meta, scaleConstraint)) return false;
      if (!isTiedToScale && this.parts.caller.resource !== 'cli') throw new Redirect(302, { ...meta, scaleConstraint });
    }
    // A 404 must read the same as that of an image that never existed.
    this.#refuse(refusal.status === 404 ? notFound(meta.identifier) : refusalError(refusal), request);
    return true;
  }

  #applyVerdict(verdict: Verdict, request: AccessRequest): void {
    const { meta } = request;
    const refusal = refusalOf(verdict.kind === 'constrain' ? this.#reconcile(verdict, meta) : verdict, meta);
    if (refusal) this.#refuse(refusal, request);
  }

  /** Picks a scale that the guards and the file's other identifiers also allow, so that redirects cannot loop. */
  #reconcile(verdict: Verdict & { readonly kind: 'constrain' }, meta: MetaIdentifier): Verdict {
    let { scaleConstraint } = verdict;
    if (this.#others.length > 0) scaleConstraint = fitUnder(scaleConstraint, meta.scaleConstraint ?? FULL_SCALE);
    const limit = this.ruling?.refusal && this.ruling.limit;
    return { ...verdict, scaleConstraint: limit ? fitUnder(limit, scaleConstraint) : scaleConstraint };
  }

  #refuse(refusal: CasabaError, { wants }: AccessRequest): void {
    if (wants !== 'description' || refusal.status !== 401) throw refusal;
    this.refusal ??= refusal;
  }
}

/** Redactions are refused unless the page's size is fixed, since on another size they would cover the wrong pixels. */
function sizeIsUnstated(key: string): CasabaError {
  const remedy = `Set ${key} to the value that its rectangles were measured with`;
  return new CasabaError(
    'BAD_CONFIG',
    `The delegate has a redactions hook, and ${key} decides this image's size. ${remedy}.`,
  );
}

const guardWants = ({ wants }: AccessRequest) => (wants === 'pixels' ? wants : 'description');
