import { randomBytes } from 'node:crypto';
import type { IncomingHttpHeaders, IncomingMessage, ServerResponse } from 'node:http';
import type { Caller } from '../../delegate/request-delegate.js';
import type { CasabaError } from '../../support/errors.js';
import { validTraceparent } from '../../support/trace.js';
import type { Site } from '../site.js';
import { clientAddress, hasForwardedHeaders, verifiedAddress } from './proxies.js';
import { type PublicBase, publicBase, varyOfUrls } from './public-base.js';

const ID_PREFIX = randomBytes(4).toString('hex');
let lastId = 0;

/** Is called when a request has ended, for the access log and the metrics. */
export type EndListener = (exchange: Exchange) => void;

/** Where the time of a picture went, in milliseconds to one decimal place. */
export interface Timing {
  readonly openMs: number;
  readonly queueMs: number;
  readonly renderMs: number;
}

/** One request and its reply. The query and the public base are parsed only when they are first needed. */
export class Exchange implements Caller {
  readonly startedAt = performance.now();
  readonly headers: IncomingHttpHeaders;
  /** The URL's path and query as sent, but without the base path. `search` is empty or starts with `?`. */
  readonly path: string;
  readonly search: string;
  /** The request came through a trusted proxy. */
  readonly proxied: boolean;
  /** The peer's address is copied here, because a closed socket forgets it. */
  readonly peer: string;
  readonly id: string;
  resource = 'other';
  /** The name of the render route that made the reply. */
  route: string | undefined;
  /** The image that the URL names, once that has been read. */
  identifier: string | undefined;
  timing: Timing | undefined;
  error: CasabaError | undefined;
  /** The request's W3C trace context. A monitor that starts a span puts that span's here. */
  traceparent: string | undefined;
  /** The length of the reply's body, once it is being sent. */
  bytes: number | undefined;
  /** The reply is complete, or the client has left. */
  ended = false;
  /** The reply is for this machine's own pages, so it must not allow every origin. */
  isLocalOnly = false;
  #query: URLSearchParams | undefined;
  #base: PublicBase | undefined;

  constructor(
    readonly site: Site,
    readonly request: IncomingMessage,
    readonly response: ServerResponse,
    onEnd: EndListener,
  ) {
    const { url = '/', headers } = request;
    const mark = url.indexOf('?');
    this.headers = headers;
    this.path = mark < 0 ? url : url.slice(0, mark);
    this.search = mark < 0 ? '' : url.slice(mark);
    this.peer = request.socket.remoteAddress ?? '';
    this.proxied = hasForwardedHeaders(headers) && site.trusts(this.peer);
    this.traceparent = validTraceparent(headers.traceparent);
    const given = this.forwarded('x-request-id');
    this.id = given && /^[\w.:=-]{1,128}$/.test(given) ? given : `${ID_PREFIX}-${++lastId}`;
    response.on('close', () => {
      this.ended = true;
      onEnd(this);
    });
    if (!response.socket) closeWithConnection(request, response);
  }

  argument(name: string): string | undefined {
    if (!this.search) return undefined;
    this.#query ??= new URLSearchParams(this.search);
    return this.#query.get(name) ?? undefined;
  }

  /** A header, if a trusted proxy sent it. */
  forwarded(name: string): string | undefined {
    return this.proxied ? (this.headers[name] as string | undefined) : undefined;
  }

  /** Where clients see the server. Reading it fails if the Host header or a proxy's header is malformed. */
  get base(): PublicBase {
    this.#base ??= publicBase(this.request, this.site.config, this.proxied);
    return this.#base;
  }

  /** The request's headers that the reply's URLs were made from, for its Vary header. It is empty if there are none. */
  get vary(): string {
    return this.#base ? varyOfUrls(this.headers, this.site.config, this.proxied) : '';
  }

  /** The client's address for access decisions, which believes only the proxies that the operator has named. */
  get clientIp(): string {
    return verifiedAddress(this.site, this.request, this.peer);
  }

  /** The client's address for logs, which also believes a proxy that is trusted only by default. */
  get reportedIp(): string {
    return clientAddress(this.peer, this.forwarded('x-forwarded-for'), this.site.trusts);
  }

  get requestUri(): string {
    return this.publicUrl(this.path) + this.search;
  }

  /** The URL at which clients see a path of this server. */
  publicUrl(path: string): string {
    const { origin, path: basePath } = this.base;
    const renamed = this.site.publicPaths().find(({ own }) => path === own || path.startsWith(`${own}/`));
    return renamed?.shown === undefined
      ? origin + basePath + path
      : origin + renamed.shown + path.slice(renamed.own.length);
  }

  get localUri(): string {
    return publicBase(this.request, undefined, false).origin + this.path + this.search;
  }

  /** Calls `listener` if the client leaves. Returns a function that stops watching. */
  readonly watchClient = (listener: () => void): (() => void) => {
    if (this.ended) listener();
    else this.response.once('close', listener);
    return () => this.response.off('close', listener);
  };
}

/**
 * A pipelined reply has no socket until those before it are sent. If the client leaves before then, Node.js closes only
 * the request, and whatever waits for the reply to close would keep its work, its memory or its file.
 */
function closeWithConnection(request: IncomingMessage, response: ServerResponse): void {
  const { socket } = request;
  const close = () => socket.destroyed && response.destroy().emit('close');
  request.once('close', close);
  response.once('socket', () => request.off('close', close));
}
