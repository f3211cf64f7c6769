import { Redirect } from '../../auth/verdicts.js';
import type { Encoder } from '../../codec/encoder.js';
import type { Config } from '../../config/config.js';
import { checkMetaIdentifier, type MetaIdentifier, reduceConstraint } from '../../image/index.js';
import type { CacheMode } from '../../service/images/source-images.js';
import { Session } from '../../service/session.js';
import { type Awaitable, andThen } from '../../support/async.js';
import { CasabaError, quote } from '../../support/errors.js';
import { splitPass, withPass } from '../../support/grants.js';
import type { Exchange } from '../http/exchange.js';
import { send } from '../http/send.js';
import { decodePart, encodePart, escapeForHeader, escapeUnsafe } from '../http/url-text.js';
import { CORS } from './cors.js';
import type { ProtocolTarget } from './protocol.js';

/** A request about one image, in any protocol: which image it is, and the URLs that name it in public. */
export class ImageCall {
  readonly config: Config;
  readonly session: Session;
  readonly cache: CacheMode;
  /** The access pass from the URL, which every link to an image has to repeat. */
  readonly pass: string | undefined;
  /** The page came from `?page=`, which a viewer would not repeat, so links have to carry it in the identifier. */
  #paged: MetaIdentifier | undefined;

  constructor(
    readonly exchange: Exchange,
    private readonly prefix: string,
    private readonly target: Pick<ProtocolTarget<never>, 'id' | 'tail' | 'lead'>,
  ) {
    const { config, service } = exchange.site;
    this.config = config;
    this.cache = config.get('cache.server.allow_query_arguments') ? cacheModeOf(exchange.argument('cache')) : 'use';
    this.pass = splitPass(target.id).pass;
    const { cache, pass } = this;
    this.session = new Session(service, { caller: exchange, pass, cache, watchClient: exchange.watchClient });
  }

  /** The decoded text that names the image in the URL, with any page and scale constraint still in it. */
  literalIdentifier(): string {
    return this.#decode(this.target.id);
  }

  /** The meta-identifier as it stands in the URL. */
  parse(): Awaitable<MetaIdentifier> {
    return andThen(this.session.parseMetaIdentifier(this.literalIdentifier()), (meta) => {
      this.exchange.identifier = meta.identifier;
      const page = meta.page === undefined ? this.exchange.argument('page') : undefined;
      if (!page) return meta;
      if (!/^\d{1,15}$/.test(page)) throw new CasabaError('BAD_PAGE', `The page ${quote(page)} is not a whole number.`);
      this.#paged = checkMetaIdentifier({ ...meta, page: Number(page) });
      return this.#paged;
    });
  }

  /** As `parse`, but redirects the client if the scale constraint is not in lowest terms. */
  identify(encoder?: Encoder): Awaitable<MetaIdentifier> {
    return andThen(this.parse(), (meta) => {
      const given = meta.scaleConstraint;
      const scaleConstraint = given && reduceConstraint(given);
      if (scaleConstraint?.denominator === given?.denominator) return meta;
      // Page 1 is left out of the URL, except where that would ask for a whole animation.
      const page = meta.page === 1 && !encoder?.animates ? undefined : meta.page;
      throw new Redirect(301, { identifier: meta.identifier, page, scaleConstraint });
    });
  }

  /** The image's base URL, with the identifier that the client sent. */
  publicUrl(): Awaitable<string> {
    if (this.#paged) return this.#movedUrl(this.#paged);
    const id = this.#publicId();
    if (this.target.lead) return this.#queryUrl(this.target.lead, escapeUnsafe(id));
    return this.exchange.publicUrl(id ? `${this.prefix}/${escapeUnsafe(id)}` : this.prefix);
  }

  /** The base URL of any image under a protocol's path, with its slashes written as this server reads them. */
  async urlOf(meta: MetaIdentifier, prefix = this.prefix): Promise<string> {
    const { session, exchange } = this;
    if (!meta.identifier) return exchange.publicUrl(prefix);
    let text = await session.formatMetaIdentifier(meta);
    // The end of a name such as `plate;2` would be taken for a page, unless a real page follows it.
    const isAmbiguous = meta.page === undefined && /\W\d+$/.test(meta.identifier) && !(await this.#leadsTo(text, meta));
    if (isAmbiguous) text = await session.formatMetaIdentifier({ ...meta, page: 1 });
    const id = withPass(this.pass, this.#encode(text));
    const { lead } = this.target;
    return lead && prefix === this.prefix ? this.#queryUrl(lead, id) : exchange.publicUrl(`${prefix}/${id}`);
  }

  async redirect({ status, to }: Redirect): Promise<void> {
    const { exchange, target, session } = this;
    const search = target.lead ? '' : exchange.search;
    const location =
      typeof to === 'string'
        ? escapeForHeader(to, 'utf8')
        : (await this.#movedUrl(to)) + escapeUnsafe(target.tail) + escapeForHeader(search, 'latin1');
    const policy = session.personal ? 'private, no-cache' : 'no-cache';
    send(exchange, status, { ...CORS, location, 'cache-control': policy });
  }

  async #leadsTo(text: string, { identifier }: MetaIdentifier): Promise<boolean> {
    try {
      return (await this.session.parseMetaIdentifier(text)).identifier === identifier;
    } catch {
      return false;
    }
  }

  #queryUrl(lead: string, id: string): string {
    return `${this.exchange.publicUrl(this.prefix)}?${escapeUnsafe(lead)}${id}`;
  }

  #publicId(): string {
    return this.exchange.forwarded('x-forwarded-id') || this.target.id;
  }

  #decode(raw: string): string {
    const substitute = this.config.get('slash_substitute');
    const text = decodePart(splitPass(raw).rest);
    return substitute ? text.replaceAll(substitute, '/') : text;
  }

  /** The base URL of this image with another page or constraint, spelled as the client spells it. */
  async #movedUrl(meta: MetaIdentifier): Promise<string> {
    const sent = this.#publicId();
    const { identifier } = sent === this.target.id ? meta : await this.session.parseMetaIdentifier(this.#decode(sent));
    return this.urlOf({ ...meta, identifier });
  }

  /** Slashes stay bare only if the client left them so. */
  #encode(text: string): string {
    const slash = this.#publicId().includes('/') ? '/' : encodePart(this.config.get('slash_substitute') || '/');
    return text.split('/').map(encodePart).join(slash);
  }
}

function cacheModeOf(argument: string | undefined): CacheMode {
  if (argument === 'false' || argument === 'nocache') return 'bypass';
  return argument === 'recache' ? 'refresh' : 'use';
}
