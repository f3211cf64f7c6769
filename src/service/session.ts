import { type AccessRequest, Authorizer, type RedactionsOf } from '../auth/authorizer.js';
import { Redirect } from '../auth/verdicts.js';
import { DELIMITER_KEY } from '../config/keys/general.js';
import type { Caller } from '../delegate/request-delegate.js';
import type { ScriptDelegate } from '../delegate/script-delegate.js';
import {
  checkMetaIdentifier,
  constrainSize,
  formatMetaIdentifier,
  type Identifier,
  type MetaIdentifier,
  pageAt,
  parseMetaIdentifier,
  reduceConstraint,
  type Size,
  uprightSize,
} from '../image/index.js';
import type { OperationList, Overlay, Plan } from '../operation/index.js';
import { clientOfAddress, clientOfUser } from '../scheduler/clients.js';
import type { WatchClient } from '../scheduler/shared-work.js';
import { isHidden, notFound } from '../source/lookup.js';
import type { Lookup, Source, SourceObject } from '../source/source.js';
import { type Awaitable, andThen } from '../support/async.js';
import { CasabaError, hasCode } from '../support/errors.js';
import type { SourceImage } from './images/source-image.js';
import type { CacheMode } from './images/source-images.js';
import { type OpenedView, openedImage } from './opened-image.js';
import type { Service } from './service.js';
import { type Additions, completeOperations, requestedOperations } from './variant-operations.js';
import type { VariantSpec } from './variant-spec.js';
import { discardBrokenPyramid } from './variants.js';
import type { DescribedView, PermittedView, Variant, VariantRequest } from './views.js';

export interface SessionOptions {
  readonly caller: Caller;
  /** The signed pass that precedes the identifier in a signed link. The guards check it. */
  readonly pass?: string | undefined;
  readonly cache?: CacheMode;
  readonly watchClient?: WatchClient;
  /** A file to read in place of whatever the identifier leads to. */
  readonly object?: SourceObject;
}

/** A request's final operations, and the page that they apply to. */
interface Authorized {
  readonly view: OpenedView;
  readonly list: OperationList;
}

/** A variant that has been authorised and named, and the time at which it was asked for. */
interface Specified {
  readonly view: OpenedView;
  readonly plan: Plan;
  readonly spec: VariantSpec;
  readonly startedAt: number;
}

/** The order of steps in one request, for every endpoint and the command line. */
export class Session {
  readonly #delegate: ScriptDelegate | undefined;
  /** There is none if the server has neither guards nor a delegate, which spares each tile their promises. */
  readonly #authorizer: Authorizer | undefined;
  /** Whether the source was opened with the reader's own credentials. */
  #usedCredentials = false;

  constructor(
    private readonly service: Service,
    private readonly options: SessionOptions,
  ) {
    const { caller, pass } = options;
    const { delegates } = service;
    const [delegate, guards] = [delegates.forRequest(caller), service.activeGuards()];
    this.#delegate = delegate;
    if (!delegate && guards.length === 0) return;
    const onWithdrawn = (identifier: Identifier) => service.copies.remove(identifier);
    this.#authorizer = new Authorizer({ guards, delegates, delegate, caller, pass, onWithdrawn });
  }

  /** Whether the reply may depend on who asked. */
  get personal(): boolean {
    return this.restricted || this.#usedCredentials || !!this.#authorizer?.consultedDelegate;
  }

  /** Whether a guard has ruled on the image, whichever way. */
  get restricted(): boolean {
    return this.#authorizer?.ruling !== undefined;
  }

  /** Who the scheduler takes the request to be from: a logged-in reader, or else an address. */
  readonly client = (): Awaitable<string> =>
    andThen(this.#authorizer?.visitor(), (visitor) =>
      visitor ? clientOfUser(visitor.user) : clientOfAddress(this.options.caller.reportedIp ?? ''),
    );

  parseMetaIdentifier(text: string): Awaitable<MetaIdentifier> {
    if (!this.#delegatesIdentifiers()) return parseMetaIdentifier(text, this.service.config.get(DELIMITER_KEY));
    return Promise.resolve(this.#requireDelegate().deserializeMetaIdentifier(text)).then(checkMetaIdentifier);
  }

  formatMetaIdentifier(meta: MetaIdentifier): Awaitable<string> {
    if (!this.#delegatesIdentifiers()) return formatMetaIdentifier(meta, this.service.config.get(DELIMITER_KEY));
    return this.#requireDelegate().serializeMetaIdentifier(meta);
  }

  /**
   * Opens and authorises a page for a description. A client that gets a 401 is still told its size, which viewers need
   * to offer a login. A `listing` also accepts a page that the guards refuse but list.
   */
  async describe(meta: MetaIdentifier, wants: 'description' | 'listing' = 'description'): Promise<DescribedView> {
    const authorizer = this.#authorizer;
    const access = { meta, wants };
    await authorizer?.beforeOpen(access);
    const open = async () => this.#open(meta);
    const view = await open().catch((error) => {
      if (authorizer?.refusal) throw authorizer.refusal;
      if (meta.page === undefined || !hasCode(error, 'BAD_PAGE')) throw error;
      return this.#refuseFirst(meta, error);
    });
    await authorizer?.afterOpen(access, openedImage(view, this.service.config));
    return Object.assign(view, { refusal: authorizer?.refusal, ruling: authorizer?.ruling });
  }

  /**
   * What the client would get of the whole page as a picture. Replies that show the page in another form, such as its
   * text, have to obey it. A redirect to a reduced scale is followed, and a refusal is thrown.
   */
  async permittedView(meta: MetaIdentifier, redirects = 3): Promise<PermittedView> {
    const encoder = this.service.codecs.encoderFor('jpg')!;
    try {
      const { view, list } = await this.#authorizeVariant({ meta, encoder, operations: () => [] });
      const hasOverlay = !!list.plan(uprightSize(view.page)).overlay;
      return Object.assign(view, { ruling: this.#authorizer?.ruling, redactions: list.pageRedactions, hasOverlay });
    } catch (error) {
      if (!(error instanceof Redirect) || typeof error.to === 'string' || redirects === 0) throw error;
      return this.permittedView(error.to, redirects - 1);
    }
  }

  customizeInfo(version: 1 | 2 | 3, info: Record<string, unknown>): Awaitable<void> {
    return this.#delegate?.customizeInfo(version, info);
  }

  /** Lets a hook that a plugin declares change a document in place. */
  customize(hook: string, about: MetaIdentifier, document: Record<string, unknown>): Awaitable<void> {
    this.#delegate?.setTarget(about);
    return this.#delegate?.customize(hook, document);
  }

  /** All authorisations run before anything is taken from a cache, and before a client is told its copy is current. */
  async variant(request: VariantRequest, attempts = 3): Promise<Variant> {
    const startedAt = performance.now();
    return andThen(this.#authorizeVariant(request), ({ view, list }) => {
      const fullSize = uprightSize(view.page);
      list.validate(fullSize);
      const plan = list.plan(fullSize);
      request.check?.(plan, view);
      // The script answered for the first page alone, and might refuse or redact the other frames.
      if (plan.encode.animated && this.#authorizer?.dependsOnPage)
        return this.variant({ ...request, meta: { ...request.meta, page: 1 } }, attempts);
      return andThen(this.service.variants.specify(view.image, list, plan, request.encoder), (spec) =>
        this.#deliver(request, { view, plan, spec, startedAt }, attempts),
      );
    });
  }

  async #deliver(
    request: VariantRequest,
    { view, plan, spec, startedAt }: Specified,
    attempts: number,
  ): Promise<Variant> {
    const etag = `"${spec.digest}"`;
    const { lastModified } = view.image.stat;
    const prepareMs = performance.now() - startedAt;
    // The source's time does not say whether the client's copy has the overlay.
    const isCurrent = request.isCurrent?.(etag, plan.overlay ? undefined : lastModified);
    const { cache = 'use', watchClient } = this.options;
    const options = { cache, watchClient, client: this.client, isDownload: request.isDownload };
    try {
      const delivery = isCurrent ? undefined : await this.service.variants.deliver(spec, options);
      return { view, plan, etag, lastModified, delivery, prepareMs };
    } catch (error) {
      if (attempts > 1 && (await this.#shouldRetry(error, spec, view.object)))
        return this.variant(request, attempts - 1);
      throw error;
    }
  }

  #authorizeVariant(request: VariantRequest): Awaitable<Authorized> {
    if (this.#authorizer) return this.#askAuthorizer(request, this.#authorizer);
    return andThen(this.#open(request.meta), (view) =>
      andThen(this.#operations(request, view), (list) => ({ view, list })),
    );
  }

  async #askAuthorizer(request: VariantRequest, authorizer: Authorizer): Promise<Authorized> {
    const { meta, encoder, isTiedToScale } = request;
    const access: AccessRequest = { meta, wants: 'pixels', outputFormat: encoder.format.mediaTypes[0], isTiedToScale };
    await authorizer.beforeOpen(access);
    try {
      const view = await this.#open(meta);
      const build = async (redactionsOf?: RedactionsOf) => this.#operations(request, view, redactionsOf);
      return { view, list: await authorizer.afterOpen(access, openedImage(view, this.service.config), build) };
    } catch (error) {
      return this.#refuseFirst(meta, error);
    }
  }

  /**
   * Rethrows an error, unless the client is refused the image. A page or a region that does not exist is found before
   * authorisation is complete, and the error would tell anyone how many pages the image has, or how large it is.
   */
  async #refuseFirst(meta: MetaIdentifier, error: unknown): Promise<never> {
    const isAboutImage = error instanceof CasabaError && (error.status === 400 || error.code === 'NOT_FOUND');
    if (!isAboutImage || !this.#authorizer) throw error;
    const first = { ...meta, page: hasCode(error, 'BAD_PAGE') ? undefined : meta.page };
    const refusal = await this.describe(first).then(
      (view) => view.refusal,
      (thrown) => (hasCode(thrown, 'FORBIDDEN', 'SOURCE_NOT_FOUND') ? thrown : undefined),
    );
    throw refusal ?? error;
  }

  #open(meta: MetaIdentifier): Awaitable<OpenedView> {
    const { config, sources, lastServed } = this.service;
    return andThen(config.get('source.delegate') ? this.#requireDelegate().source() : undefined, (delegated) => {
      const name = delegated ?? config.get('source.static');
      return andThen(sources.get(this.options.object ? 'FilesystemSource' : name), (source) =>
        andThen(this.options.object ?? this.#locate(source, meta), (object) =>
          andThen(this.#read(object, meta), (image) => {
            lastServed.set(name, object);
            const page = pageAt(image.info, (meta.page ?? 1) - 1);
            const size = constrainSize(
              uprightSize(page),
              meta.scaleConstraint && reduceConstraint(meta.scaleConstraint),
            );
            return { meta, image, page, size, source, object };
          }),
        ),
      );
    });
  }

  #locate(source: Source, { identifier }: MetaIdentifier): Awaitable<SourceObject> {
    if (isHidden(identifier) && source.folder?.('')) throw notFound(identifier);
    const lookup: Lookup = (method, options) => this.#requireDelegate().lookup(method, options);
    const located = source.locate(identifier, lookup, this.options.caller.headers);
    // A plugin's promise may come from a library, and `andThen` knows only the native kind.
    return 'open' in located ? located : Promise.resolve(located);
  }

  #read(object: SourceObject, { identifier }: MetaIdentifier): Awaitable<SourceImage> {
    if (object.personal) this.#usedCredentials = true;
    const read = () => this.service.images.get(object, identifier, this.options.cache ?? 'use');
    const image = read();
    // The source may be replaced while its headers are read, or an origin's ETags may be unstable, so it is tried twice.
    const readAgain = (error: unknown) => (hasCode(error, 'SOURCE_CHANGED') ? read() : Promise.reject(error));
    return image instanceof Promise ? image.catch(readAgain) : image;
  }

  /** Combines the request's operations with the server's and the delegate's, and freezes them. */
  #operations(request: VariantRequest, view: OpenedView, redactionsOf?: RedactionsOf): Awaitable<OperationList> {
    const { config, overlays, settings } = this.service;
    const list = requestedOperations(request, view, settings());
    const fullSize = uprightSize(view.page);
    const overlay = overlays.basic(list.resultingSize(fullSize));
    const mayAdd = this.#authorizer || overlay || config.get('overlays.strategy') === 'DelegateStrategy';
    const additions = mayAdd ? this.#additions(list, fullSize, overlay, redactionsOf) : {};
    return andThen(additions, (added) => completeOperations(list, request, view, added, settings()));
  }

  /** Asks for the redactions, the overlay and the metadata. `basic` is the overlay that the configuration gives. */
  async #additions(
    list: OperationList,
    fullSize: Size,
    basic?: Overlay,
    redactionsOf?: RedactionsOf,
  ): Promise<Additions> {
    const { config, overlays } = this.service;
    const redactions = await redactionsOf?.({
      resultingSize: () => list.resultingSize(fullSize),
      operations: () => list.toMap(fullSize).operations,
    });
    const overlay =
      config.get('overlays.strategy') === 'DelegateStrategy'
        ? ((await this.#requireDelegate().overlay()) ?? (await this.#authorizer?.overlayOfOtherNames()))
        : basic;
    return { redactions, overlay: overlay && (await overlays.pin(overlay)), xmp: await this.#delegate?.xmp() };
  }

  /** Whether the source was replaced, or its working pyramid lost, in the middle of the request. */
  async #shouldRetry(error: unknown, spec: VariantSpec, object: SourceObject): Promise<boolean> {
    if (discardBrokenPyramid(spec, error)) return true;
    if (!hasCode(error, 'SOURCE_CHANGED', 'SOURCE_CORRUPT', 'SOURCE_UNSUPPORTED')) return false;
    return this.service.images.hasChanged(object, spec.image);
  }

  #requireDelegate(): ScriptDelegate {
    if (this.#delegate) return this.#delegate;
    throw new CasabaError('DELEGATE_FAILED', 'The configuration calls for a delegate, but none is enabled.');
  }

  #delegatesIdentifiers(): boolean {
    return this.service.config.get('meta_identifier.transformer') === 'DelegateMetaIdentifierTransformer';
  }
}
