import { unescape as decodeLeniently } from 'node:querystring';
import type { Config } from '../../config/config.js';
import type { Identifier } from '../../image/index.js';
import { digest } from '../../support/digest.js';
import { CasabaError } from '../../support/errors.js';
import type { Log } from '../../support/log.js';
import { allowsOtherSpellings, badLookup, lookUpFields } from '../lookup.js';
import { refusalLogger } from '../refusal-log.js';
import { remoteOptions } from '../remote/options.js';
import type { Lookup, RequestHeaders, Source, SourceObject } from '../source.js';
import type { SourceTools } from '../tools.js';
import { HttpClient } from './http-client.js';
import { type HttpResource, httpObject } from './http-object.js';
import {
  hasHostOfIdentifier,
  hostRefused,
  isHostListed,
  isSigned,
  NO_HOSTS_LISTED,
  parseHttpUrl,
  urlFor,
} from './urls.js';

const LOOKUP = { method: 'httpSourceResourceInfo', required: 'uri', optional: ['username', 'secret'] } as const;
const BASIC = 'source.HTTPSource.BasicLookupStrategy';
const REFUSAL_ADVICE = `If the image should be served, check ${BASIC}.auth.basic.secret and .headers, or the delegate's.`;

/** Headers that change which bytes are sent or how. They are dropped, in case a delegate forwards a client's. */
const RESERVED_HEADER =
  /^(range|if-.*|accept-encoding|connection|keep-alive|content-length|transfer-encoding|te|upgrade|expect)$/;

const LOGIN_BESIDE_FORWARDING =
  "source.HTTPSource.forward_authorization cannot be used with the server's own login, which would let everyone in.";

function hasLoginBesideForwarding(config: Config): boolean {
  if (!config.get('source.HTTPSource.forward_authorization')) return false;
  return !!(
    config.get(`${BASIC}.auth.basic.username`) ||
    config.get(`${BASIC}.auth.basic.secret`) ||
    checkHeaders(config.get(`${BASIC}.headers`))?.authorization ||
    /^https?:\/\/[^/?]*@/i.test(config.get(`${BASIC}.url_prefix`) ?? '')
  );
}

/** Says why no image could be found with these settings, if that is so. */
export function httpSourceFault(config: Config): string | undefined {
  if (config.get('source.HTTPSource.lookup_strategy') !== 'BasicLookupStrategy') return undefined;
  if (hasLoginBesideForwarding(config)) return LOGIN_BESIDE_FORWARDING;
  if (config.get(`${BASIC}.url_prefix`) || config.get('source.HTTPSource.allowed_hosts').length > 0) return undefined;
  return NO_HOSTS_LISTED;
}

export class HttpSource implements Source {
  readonly #client: HttpClient;
  readonly #onRefusal: (status: number) => void;

  constructor(private readonly context: { readonly config: Config; readonly log: Log } & SourceTools) {
    this.#client = new HttpClient(context.config);
    const logRefusal = refusalLogger(context, 'HTTPSource');
    this.#onRefusal = (status) => logRefusal(`${status}`, REFUSAL_ADVICE);
  }

  locate(identifier: Identifier, lookup: Lookup, request: RequestHeaders = {}): SourceObject | Promise<SourceObject> {
    const { config } = this.context;
    if (config.get('source.HTTPSource.lookup_strategy') === 'BasicLookupStrategy') {
      return this.#object(configuredResource(config, identifier), request);
    }
    return delegatedResource(lookup, identifier).then((resource) => {
      const { url } = resource;
      const isListed = isHostListed(url, config.get('source.HTTPSource.allowed_hosts'));
      if (!isListed && hasHostOfIdentifier(url, identifier)) throw hostRefused('The identifier names', url);
      return this.#object(resource, request);
    });
  }

  close(): Promise<void> {
    return this.#client.close();
  }

  #object(found: HttpResource, request: RequestHeaders): SourceObject {
    const forward = this.context.config.get('source.HTTPSource.forward_authorization');
    const resource = forVisitor(found, request, forward);
    const { url, headers, personal = false } = resource;
    const access = Object.keys(headers).length > 0 || url.search ? digest(url.search + JSON.stringify(headers)) : '';
    const open = () =>
      this.context.openRemote(
        httpObject(this.#client, resource, this.#onRefusal),
        remoteOptions(this.context.config, 'source.HTTPSource'),
      );
    return { key: `${url.origin}${url.pathname}#${access}`, personal, mayBeHidden: personal || forward, open };
  }
}

/** Adds the visitor's Authorization header if `forward` is set. A request with the visitor's token is `personal`. */
function forVisitor(resource: HttpResource, request: RequestHeaders, forward: boolean): HttpResource {
  const authorization = resource.headers.authorization ?? (forward ? request.authorization?.toString() : undefined);
  const token = authorization?.split(' ').at(-1);
  if (!authorization || !token || !Object.values(request).some((value) => value?.toString().endsWith(token)))
    return resource;
  // Some origins guard only GET, so a HEAD request could not show that this visitor may have what others have fetched.
  return { ...resource, headers: { ...resource.headers, authorization }, sendHead: false, personal: true };
}

function configuredResource(config: Config, identifier: Identifier): HttpResource {
  // Start-up checks only the static source, so the check is repeated for when a delegate chooses HTTPSource.
  if (hasLoginBesideForwarding(config)) throw new CasabaError('BAD_CONFIG', LOGIN_BESIDE_FORWARDING);
  const url = urlFor(identifier, {
    prefix: config.get(`${BASIC}.url_prefix`) ?? '',
    suffix: config.get(`${BASIC}.url_suffix`) ?? '',
    allowedHosts: config.get('source.HTTPSource.allowed_hosts'),
    otherSpellings: allowsOtherSpellings(config),
  });
  const headers = checkHeaders(config.get(`${BASIC}.headers`));
  if (!headers) throw new CasabaError('BAD_CONFIG', `${BASIC}.headers holds something that is not an HTTP header.`);
  const login = basicAuth(url, config.get(`${BASIC}.auth.basic.username`), config.get(`${BASIC}.auth.basic.secret`));
  return { url, headers: { ...login, ...headers }, sendHead: config.get(`${BASIC}.send_head_requests`) };
}

async function delegatedResource(lookup: Lookup, identifier: Identifier): Promise<HttpResource> {
  const info = await lookUpFields(lookup, identifier, LOOKUP);
  const url = parseHttpUrl(info.uri);
  if (!url) throw badLookup(LOOKUP.method, 'an http or https URL');
  const headers = checkHeaders(info.headers ?? {});
  if (!headers) throw badLookup(LOOKUP.method, 'valid header names and values in "headers"');
  // A signature covers the method, so HEAD would be refused.
  const sendHead = info.sendHeadRequest ?? !isSigned(url);
  if (typeof sendHead !== 'boolean') throw badLookup(LOOKUP.method, 'true or false for "sendHeadRequest"');
  return { url, headers: { ...basicAuth(url, info.username, info.secret), ...headers }, sendHead };
}

function basicAuth(url: URL, username: string | undefined, secret: string | undefined): Record<string, string> {
  const login = `${username || decodeLeniently(url.username)}:${secret || decodeLeniently(url.password)}`;
  return login === ':' ? {} : { authorization: `Basic ${Buffer.from(login).toString('base64')}` };
}

/** Returns the headers that may be sent, or undefined if anything in `given` is not a header. */
function checkHeaders(given: unknown): Record<string, string> | undefined {
  if (typeof given !== 'object' || Array.isArray(given)) return undefined;
  const headers: Record<string, string> = {};
  const entries = given instanceof Map || given instanceof Headers ? given : Object.entries(given ?? {});
  for (const [name, value] of entries) {
    if (value === undefined || value === null) continue;
    const isText = typeof value === 'string' || typeof value === 'number';
    if (!isText || !/^[\w!#$%&'*+.^`|~-]+$/.test(name) || /[^\t -~\x80-\xff]/.test(String(value))) return undefined;
    if (!RESERVED_HEADER.test(name.toLowerCase())) headers[name.toLowerCase()] = String(value);
  }
  return headers;
}
