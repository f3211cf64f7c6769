import type { IncomingHttpHeaders, IncomingMessage } from 'node:http';
import { isIPv6 } from 'node:net';
import type { Config } from '../../config/config.js';
import { CasabaError, quote } from '../../support/errors.js';
import { escapeUnsafe } from './url-text.js';

/** Where clients see the server. `path` is empty, or has a slash at its start and none at its end. */
export interface PublicBase {
  readonly origin: string;
  readonly path: string;
}

const AUTHORITY = /^([\w.~-]+|\[[\da-f:.]+\])(?::(\d{0,5}))?$/i;

/** Nearly every request names the same host, so the last one that was parsed is kept. */
let lastDirect: { readonly scheme: string; readonly authority: string; readonly base: PublicBase } | undefined;

/** Takes the public base from `base_uri`, or else from a trusted proxy's headers, or else from the request itself. */
export function publicBase(request: IncomingMessage, config: Config | undefined, proxied: boolean): PublicBase {
  const fixed = config?.get('base_uri');
  if (fixed) {
    const slash = fixed.indexOf('/', 'https://'.length);
    return slash < 0 ? { origin: fixed, path: '' } : { origin: fixed.slice(0, slash), path: fixed.slice(slash) };
  }
  const [scheme, authority] = ['encrypted' in request.socket ? 'https' : 'http', authorityOf(request)];
  if (proxied) return baseOf(scheme, authority, request.headers);
  if (scheme !== lastDirect?.scheme || authority !== lastDirect.authority) {
    lastDirect = { scheme, authority, base: baseOf(scheme, authority, {}) };
  }
  return lastDirect.base;
}

function baseOf(ownScheme: string, ownAuthority: string, forwarded: IncomingHttpHeaders): PublicBase {
  const scheme = firstOf(forwarded, 'x-forwarded-proto')?.toLowerCase() ?? ownScheme;
  if (scheme !== 'http' && scheme !== 'https') throw malformed('X-Forwarded-Proto', scheme);

  const forwardedHost = firstOf(forwarded, 'x-forwarded-host');
  const authority = forwardedHost ?? ownAuthority;
  const [, host, portOfHost] = AUTHORITY.exec(authority) ?? [];
  if (!host) throw malformed(forwardedHost ? 'X-Forwarded-Host' : 'Host', authority);
  const port = firstOf(forwarded, 'x-forwarded-port') ?? portOfHost;
  if (port && !/^\d{1,5}$/.test(port)) throw malformed('X-Forwarded-Port', port);
  const isDefault = !port || port === (scheme === 'http' ? '80' : '443');
  return { origin: `${scheme}://${host}${isDefault ? '' : `:${port}`}`, path: forwardedPath(forwarded) };
}

const URL_HEADERS = ['Proto', 'Host', 'Port', 'BasePath', 'Path'].map((name) => `X-Forwarded-${name}`);

/**
 * The Vary header for a reply that holds public URLs. It names the request's headers that went into them, so that a
 * shared cache never gives one client's Host to another.
 */
export function varyOfUrls(headers: IncomingHttpHeaders, config: Config, proxied: boolean): string {
  const isFixed = !!config.get('base_uri');
  if (!proxied) return isFixed ? '' : 'Host';
  const forwarded = [...(isFixed ? [] : URL_HEADERS), 'X-Forwarded-ID'].filter((name) => name.toLowerCase() in headers);
  return (isFixed ? forwarded : ['Host', ...forwarded]).join(', ');
}

/** The base path that a proxy's headers name. */
export function forwardedPath(headers: IncomingHttpHeaders): string {
  const path = firstOf(headers, 'x-forwarded-basepath') ?? firstOf(headers, 'x-forwarded-path');
  return path ? escapeUnsafe(`/${path}/`.replace(/\/+/g, '/').slice(0, -1)) : '';
}

function authorityOf({ headers, socket }: IncomingMessage): string {
  const given = (headers[':authority'] as string | undefined) ?? headers.host;
  if (given) return given;
  const { localAddress = 'localhost', localPort } = socket;
  return `${isIPv6(localAddress) ? `[${localAddress}]` : localAddress}:${localPort}`;
}

function firstOf(headers: IncomingHttpHeaders, name: string): string | undefined {
  return (headers[name] as string | undefined)?.split(',', 1)[0]?.trim() || undefined;
}

function malformed(header: string, value: string): CasabaError {
  return new CasabaError('BAD_REQUEST', `The ${header} header ${quote(value)} is malformed.`);
}
