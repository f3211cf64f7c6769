import type { Dispatcher } from 'undici';
import type { Config } from '../../config/config.js';
import { CasabaError } from '../../support/errors.js';
import { traceHeaders } from '../../support/trace.js';
import { hostRefused, isHostListed, parseHttpUrl } from './urls.js';

const MAX_REDIRECTS = 5;
const REDIRECTS = new Set([301, 302, 303, 307, 308]);
/** Compression is declined, because ranges and sizes must refer to the stored bytes. */
const COMMON_HEADERS = { 'user-agent': 'Casaba', accept: '*/*', 'accept-encoding': 'identity' };

interface HttpRequest {
  readonly method: 'GET' | 'HEAD';
  readonly url: URL;
  /** These headers may hold credentials, so they are sent only to the origin of `url`. */
  readonly headers: Readonly<Record<string, string>>;
  readonly range?: string | undefined;
  readonly signal: AbortSignal;
}

export type HttpResponse = Dispatcher.ResponseData;

export function headerOf({ headers }: HttpResponse, name: string): string | undefined {
  const value = headers[name];
  return Array.isArray(value) ? value[0] : value;
}

/** Reads a short body so that its connection can be used again, and destroys a long or slow one. */
export function discard({ body }: HttpResponse): void {
  body.on('error', () => {});
  body.dump({ limit: 64 * 1024, signal: AbortSignal.timeout(1000) }).catch(() => {});
}

/** Sends requests over pooled connections, and follows the redirects that are allowed. */
export class HttpClient {
  readonly #dispatcher: () => Promise<Dispatcher>;
  #current: Promise<Dispatcher> | undefined;

  constructor(private readonly config: Config) {
    this.#dispatcher = config.derive(() => {
      // The old pool finishes its requests before it closes.
      this.#current?.then((old) => old.close()).catch(() => {});
      this.#current = makeDispatcher(config);
      return this.#current;
    });
  }

  async send({ method, url: first, headers, range, signal }: HttpRequest): Promise<HttpResponse> {
    const own = { ...traceHeaders(), ...headers };
    let url = first;
    let trusted = true;
    for (let redirects = 0; ; redirects++) {
      // A change of the settings closes the pool, and may come between two redirects.
      const dispatcher = await this.#dispatcher();
      const response = await dispatcher.request({
        method,
        origin: url.origin,
        path: url.pathname + url.search,
        headers: { ...COMMON_HEADERS, ...(trusted && own), ...(range && { range }) },
        signal,
      });
      if (!REDIRECTS.has(response.statusCode)) return response;
      discard(response);
      if (redirects === MAX_REDIRECTS) throw badRedirect('redirected too many times');
      url = this.#redirectTarget(first, url, headerOf(response, 'location'));
      trusted &&= isSameSite(first, url);
    }
  }

  async close(): Promise<void> {
    await (await this.#current)?.destroy();
  }

  #redirectTarget(first: URL, from: URL, location: string | undefined): URL {
    const url = location && parseHttpUrl(escapeRawBytes(location), from);
    if (!url) throw badRedirect('redirected to something that is not an HTTP URL');
    const allowed = this.config.get('source.HTTPSource.allowed_hosts');
    if (allowed.length === 0 || isSameSite(first, url) || isHostListed(url, allowed)) return url;
    throw hostRefused('The origin of the source image redirected to', url);
  }
}

function proxyUrl(config: Config): string | undefined {
  const host = config.get('source.HTTPSource.proxy.http.host');
  if (!host) return undefined;
  const url = parseHttpUrl(host.includes('://') ? host : `http://${host}`);
  if (!url) throw new CasabaError('BAD_CONFIG', 'source.HTTPSource.proxy.http.host is not a host name.');
  url.port = String(config.get('source.HTTPSource.proxy.http.port') ?? url.port);
  return url.href;
}

async function makeDispatcher(config: Config): Promise<Dispatcher> {
  const { Agent, ProxyAgent } = await import('undici');
  const proxy = proxyUrl(config);
  const timeout = Math.ceil(config.get('source.HTTPSource.request_timeout') * 1000);
  const connect = { rejectUnauthorized: !config.get('source.HTTPSource.allow_insecure'), timeout };
  // The remote reader applies its own time-outs, so undici's are off.
  const options = { headersTimeout: 0, bodyTimeout: 0 };
  if (!proxy) return new Agent({ ...options, connect });
  // Proxies commonly allow tunnels only to port 443.
  return new ProxyAgent({ ...options, uri: proxy, requestTls: connect, proxyTunnel: false });
}

/** A header arrives as one character for each byte. Escaping the bytes sends a name back as the origin spelled it. */
function escapeRawBytes(header: string): string {
  return header.replace(/[\x80-\xff]/g, (byte) => `%${byte.charCodeAt(0).toString(16).toUpperCase()}`);
}

/** Whether `to` has the same origin as `from`, or is its upgrade to https. */
function isSameSite(from: URL, to: URL): boolean {
  return from.origin === to.origin || (to.protocol === 'https:' && !to.port && from.host === to.host);
}

function badRedirect(what: string): CasabaError {
  return new CasabaError('ORIGIN_FAILED', `The origin of the source image ${what}.`);
}
