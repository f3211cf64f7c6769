import { hash, timingSafeEqual } from 'node:crypto';
import type { OutgoingHttpHeaders, ServerResponse } from 'node:http';
import { CasabaError } from '../../support/errors.js';
import type { Exchange } from '../http/exchange.js';

const SAFE_METHODS = new Set(['GET', 'HEAD', 'OPTIONS']);

const challenge = (realm: string) => ({ 'www-authenticate': `Basic realm="${realm}", charset="UTF-8"` });

/** Refuses all but the admin API's user, and any action that a page of another site asks for in their name. */
export function requireAdmin(exchange: Exchange): void {
  if (!isUser(exchange, 'endpoint.api')) {
    const headers = challenge('Casaba API Realm');
    throw new CasabaError('UNAUTHORIZED', "This needs the admin API's username and secret.", { headers });
  }
  // A browser repeats Basic credentials on a form that another site submits.
  if (!SAFE_METHODS.has(exchange.request.method ?? '') && isFromOtherSite(exchange)) {
    throw new CasabaError('FORBIDDEN', 'The admin API takes no changes from pages of other sites.');
  }
}

/** Browsers send Sec-Fetch-Site only to HTTPS and loopback addresses. Elsewhere, Origin tells where a page is from. */
function isFromOtherSite(exchange: Exchange): boolean {
  const { origin, host, 'sec-fetch-site': site } = exchange.headers;
  if (site !== undefined) return site !== 'same-origin' && site !== 'none';
  return origin !== undefined && URL.parse(origin)?.host !== host && origin !== exchange.base.origin;
}

/** If the public routes have a password, refuses those who lack it and keeps the reply from shared caches. */
export function requireVisitor(exchange: Exchange): void {
  const { site, request, response } = exchange;
  if (!site.config.get('endpoint.public.auth.basic.enabled')) return;
  // A browser's CORS preflight never carries the password.
  if (request.method === 'OPTIONS' && exchange.headers['access-control-request-method']) return;
  if (!isUser(exchange, 'endpoint.public.auth.basic')) {
    throw new CasabaError('UNAUTHORIZED', 'This needs a username and password.', { headers: challenge('Casaba') });
  }
  keepPrivate(response);
}

function isUser({ headers, site: { config } }: Exchange, keys: 'endpoint.api' | 'endpoint.public.auth.basic'): boolean {
  const [username, secret] = [config.get(`${keys}.username`), config.get(`${keys}.secret`)];
  const given = Buffer.from(/^Basic +(\S+)$/i.exec(headers.authorization ?? '')?.[1] ?? '', 'base64');
  // Digests are compared because they have a fixed length, so the timing does not reveal the secret's length.
  const matches = timingSafeEqual(hash('sha256', given, 'buffer'), hash('sha256', `${username}:${secret}`, 'buffer'));
  return matches && !!username && !!secret;
}

/** Marks a reply as private. It wraps `writeHead`, the one step that Casaba's replies and plugins' have in common. */
function keepPrivate(response: ServerResponse): void {
  const writeHead = response.writeHead.bind(response) as (...parts: unknown[]) => ServerResponse;
  response.writeHead = (...parts: unknown[]) => {
    const given = (parts.find((part) => typeof part === 'object') ?? {}) as OutgoingHttpHeaders;
    const name = Object.keys(given).find((one) => one.toLowerCase() === 'cache-control');
    const policy = privatePolicy(String((name ? given[name] : response.getHeader('cache-control')) ?? ''));
    if (!name) response.setHeader('cache-control', policy);
    return writeHead(...parts.map((part) => (name && part === given ? { ...given, [name]: policy } : part)));
  };
}

function privatePolicy(policy: string): string {
  const directives = policy.split(',').map((directive) => directive.trim());
  return ['private', ...directives.filter((one) => one && !/^(public|private|s-maxage)\b/i.test(one))].join(', ');
}
