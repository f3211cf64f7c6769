import { createServer, type IncomingMessage, type RequestListener } from 'node:http';
import Fastify, { type FastifyError, type FastifyInstance, type FastifyReply, type FastifyRequest } from 'fastify';
import { CasabaError, quote } from '../../support/errors.js';
import { requireAdmin, requireVisitor } from '../admin/basic-auth.js';
import type { Site } from '../site.js';
import { type EndListener, Exchange } from './exchange.js';
import { forwardedPath } from './public-base.js';
import { send } from './send.js';
import { sendError } from './send-error.js';
import { badEscape, decodePart, escapeForHeader, escapeUnsafe } from './url-text.js';

export type Handler = (exchange: Exchange) => void | Promise<void>;

interface RouteOptions {
  /** The kind of request, for the metrics. */
  readonly resource?: string;
  /** Whether the route is served at the moment. If not, it is as if it did not exist. */
  readonly enabled?: () => boolean;
  /** Runs before every method, OPTIONS included, and throws to refuse. */
  readonly guard?: (exchange: Exchange) => void;
  /** The route is served without the site-wide password, because it checks its clients itself. */
  readonly isExempt?: boolean;
  /** Headers that are sent with errors, and with the answer to OPTIONS. */
  readonly headers?: Readonly<Record<string, string>>;
}

type Methods = Partial<Record<'GET' | 'PUT' | 'POST' | 'OPTIONS', Handler>>;

export interface RouterOptions {
  readonly onEnd: EndListener;
  /** Routes may have Fastify's JSON schemas. Their compilers take about 2 MB in each process. */
  readonly hasSchemas: boolean;
}

function withoutSchemas(): never {
  throw new CasabaError('INTERNAL', "A route has a schema, but Fastify's compilers were left out.");
}

const NO_SCHEMAS = { compilersFactory: { buildValidator: withoutSchemas, buildSerializer: withoutSchemas } };

/** A route, and the start that all of its paths share. A plugin's has no `dispatch`, and is left to Fastify. */
interface Entry {
  readonly path: string;
  readonly dispatch?: Handler;
  readonly headers?: RouteOptions['headers'];
}

/** Casaba's own routes, and those that plugins add to Fastify. Casaba's bypass Fastify, which makes each tile cheaper. */
export class Router {
  readonly app: FastifyInstance;
  /** If set, it is given each request to one of Casaba's own routes, and has to call `handle`. */
  wrap: ((exchange: Exchange, handle: () => void) => void) | undefined;
  readonly #exact = new Map<string, Entry>();
  /** The routes that match by prefix, longest first. A plugin's `/a/:id` is listed under the prefix `/a/`. */
  readonly #prefixes: Entry[] = [];

  constructor(
    readonly site: Site,
    private readonly options: RouterOptions,
  ) {
    this.app = Fastify({
      ...(!options.hasSchemas && { schemaController: NO_SCHEMAS }),
      serverFactory: () => createServer(this.route),
      return503OnClosing: false,
      routerOptions: { maxParamLength: 16_384 },
      frameworkErrors: (error, request, reply) => this.#fail(error, request, reply as FastifyReply),
    });
    this.app.setErrorHandler((error: FastifyError, request, reply) => this.#fail(error, request, reply));
    this.app.setNotFoundHandler((request, reply) => this.#run(notFound, this.#exchangeOf(request, reply.hijack())));
  }

  /** The listener for a server's requests. */
  readonly route: RequestListener = (request, response) => {
    request.url = this.#withoutBasePath(request);
    const found = this.#routeFor(request.url);
    if (!found?.dispatch) return this.app.routing(request, response);
    this.#run(found.dispatch, new Exchange(this.site, request, response, this.options.onEnd), found.headers);
  };

  /** `path` may end in `/*`. GET answers HEAD too. */
  add(path: string, methods: Methods, { resource, enabled, guard, isExempt, headers }: RouteOptions = {}): void {
    const allow = [...new Set([...Object.keys(methods), 'OPTIONS'])].join(',').replace('GET', 'GET,HEAD');
    const handlers: Partial<Record<string, Handler>> = {
      OPTIONS: (exchange) => send(exchange, 204, { allow, ...headers }),
      HEAD: methods.GET,
      ...methods,
    };
    const dispatch: Handler = (exchange) => {
      if (enabled?.() === false) return notFound(exchange);
      if (resource) exchange.resource = resource;
      if (!isExempt) requireVisitor(exchange);
      guard?.(exchange);
      // A path that is not valid percent-encoding is refused whole, whichever of its parts the route reads.
      decodePart(exchange.path);
      const handler = handlers[exchange.request.method ?? ''];
      if (!handler) throw notAllowed(exchange, allow);
      return hasStraySlash(exchange) ? notFound(exchange) : handler(exchange);
    };
    this.#addRoute(path, { dispatch, headers });
    if (!path.endsWith('*')) return;
    // Below a path that a plugin's route shares, Fastify has to choose between the two.
    this.app.route({
      method: ['GET', 'OPTIONS'],
      url: path,
      handler: (request, reply) => this.#run(dispatch, this.#exchangeOf(request, reply.hijack()), headers),
    });
  }

  /** Lets a plugin add routes in the usual Fastify way. They are logged and counted like the others. */
  extend(addRoutes: (app: FastifyInstance) => void | Promise<void>): void {
    this.app.register(async (scope) => {
      scope.addHook('onRoute', ({ url }) => this.#addRoute(url.replace(/:.*/, '*')));
      scope.addHook('onRequest', async (request, reply) => {
        const isAdmin = (request.routeOptions.config as { admin?: boolean }).admin;
        (isAdmin ? guardAdminRoute : requireVisitor)(this.#exchangeOf(request, reply));
      });
      await addRoutes(scope);
    });
  }

  /** Of two routes below one path the later is found, which is the plugin's. */
  #addRoute(path: string, own?: Omit<Entry, 'path'>): void {
    if (this.#exact.get(path)?.dispatch) {
      throw new CasabaError('BAD_CONFIG', `No route can be added at ${quote(path)}, which the server already uses.`);
    }
    if (!path.endsWith('*')) return void this.#exact.set(path, { path, ...own });
    this.#prefixes.unshift({ path: path.slice(0, -1), ...own });
    this.#prefixes.sort((a, b) => b.path.length - a.path.length);
  }

  #routeFor(url: string): Entry | undefined {
    const mark = url.indexOf('?');
    const asked = mark < 0 ? url : url.slice(0, mark);
    return this.#exact.get(asked) ?? this.#prefixes.find(({ path }) => asked.startsWith(path));
  }

  #run(handler: Handler, exchange: Exchange, headers?: RouteOptions['headers']): void {
    if (this.wrap) this.wrap(exchange, () => handle(handler, exchange, headers));
    else handle(handler, exchange, headers);
  }

  #exchangeOf(request: FastifyRequest & { exchange?: Exchange }, reply: FastifyReply): Exchange {
    request.exchange ??= new Exchange(this.site, request.raw, reply.raw, this.options.onEnd);
    return request.exchange;
  }

  #fail(error: FastifyError, request: FastifyRequest, reply: FastifyReply): void {
    const status = error.statusCode ?? 500;
    const handler: Handler = ({ path }) => {
      if (error.code === 'FST_ERR_BAD_URL') throw badEscape(path);
      throw status >= 400 && status < 500 ? new CasabaError('BAD_REQUEST', error.message, { status }) : error;
    };
    this.#run(handler, this.#exchangeOf(request, reply.hijack()), { 'access-control-allow-origin': '*' });
  }

  /** A proxy may already have removed the base path, so it is removed here only if the rest matches a route as well. */
  #withoutBasePath({ url: target = '/', headers, socket }: IncomingMessage): string {
    // A target may also be a whole URL, or the `*` with which some load balancers check a server.
    const url = target.startsWith('/') ? target : target.replace(/^https?:\/\/[^/?]*\/?|^\*$/i, '/');
    const fixed = this.site.config.get('base_uri');
    const base = fixed ? fixed.replace(/^https?:\/\/[^/]*/, '') : forwardedPath(headers);
    if (!base || !url.startsWith(base) || !(fixed || this.site.trusts(socket.remoteAddress ?? ''))) return url;
    const rest = url.slice(base.length).replace(/^(?=\?|$)/, '/');
    const matchedLength = (one: string) => this.#routeFor(one)?.path.length ?? 0;
    return matchedLength(rest) > 0 && base.length + matchedLength(rest) >= matchedLength(url) ? rest : url;
  }
}

function handle(handler: Handler, exchange: Exchange, headers: RouteOptions['headers']): void {
  const fail = (error: unknown) => sendError(exchange, error, { headers });
  try {
    handler(exchange)?.catch(fail);
  } catch (error) {
    fail(error);
  }
}

/** A plugin's route with `config: { admin: true }` is part of the admin API: it is off with it, and has its password. */
function guardAdminRoute(exchange: Exchange): void {
  if (!exchange.site.config.get('endpoint.api.enabled')) {
    throw new CasabaError('NOT_FOUND', `Nothing is served at ${quote(exchange.path)}.`);
  }
  exchange.resource = 'admin';
  requireAdmin(exchange);
}

function hasStraySlash({ path }: Exchange): boolean {
  return path.length > 1 && path.endsWith('/');
}

function notFound(exchange: Exchange): void {
  const { path, search, request } = exchange;
  if (!hasStraySlash(exchange)) throw new CasabaError('NOT_FOUND', `Nothing is served at ${quote(path)}.`);
  if (request.method !== 'GET' && request.method !== 'HEAD') throw notAllowed(exchange, 'GET,HEAD');
  const trimmed = path.slice(0, path.search(/(?<!\/)\/+$/)) || '/';
  const location = exchange.publicUrl(escapeUnsafe(trimmed)) + escapeForHeader(search, 'latin1');
  send(exchange, 301, { location, 'cache-control': 'no-cache', 'access-control-allow-origin': '*' });
}

function notAllowed({ request }: Exchange, allow: string): CasabaError {
  return new CasabaError('METHOD_NOT_ALLOWED', `${request.method} is not one of ${allow}.`, { headers: { allow } });
}
