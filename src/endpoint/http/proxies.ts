import type { IncomingHttpHeaders, IncomingMessage } from 'node:http';
import { isIP } from 'node:net';
import proxyAddr from 'proxy-addr';
import { throttle } from '../../support/throttle.js';
import type { Site } from '../site.js';

/** A test of addresses against the items of `trusted_proxies`. */
export function compileTrust(items: readonly string[]): (address: string) => boolean {
  if (items.includes('all')) return () => true;
  const matches = proxyAddr.compile(items.filter((item) => item !== 'none'));
  // Parsing an address is slow, and a server behind a proxy sees the same one again and again.
  let last = { address: '', trusted: false };
  return (address) => {
    if (address !== last.address) last = { address, trusted: matches(address, 0) };
    return last.trusted;
  };
}

export const isLoopback = compileTrust(['loopback']);

export function hasForwardedHeaders(headers: IncomingHttpHeaders): boolean {
  for (const name in headers) {
    if (name.startsWith('x-forwarded-') || name === 'x-request-id') return true;
  }
  return false;
}

/** Whether a request shows any sign of a proxy. A bare nginx proxy_pass adds no header, but it speaks HTTP/1.0. */
export function isRelayed({ headers, httpVersion }: IncomingMessage): boolean {
  if (httpVersion === '1.0' || headers.forwarded || headers.via || headers['x-real-ip']) return true;
  return Object.keys(headers).some((name) => name.startsWith('x-forwarded-'));
}

/** Whether the operator has named this peer as a proxy. The default of `trusted_proxies` names none, and nor does `all`. */
export function isNamedProxy({ config, trusts }: Site, peer: string): boolean {
  return config.isSet('trusted_proxies') && !config.get('trusted_proxies').includes('all') && trusts(peer);
}

/** Stands for a client whose address is not known. Scripts can parse it, and it lies in nobody's network. */
const UNKNOWN_ADDRESS = '0.0.0.0';
const isWarningDue = throttle(60_000);

/**
 * The client's address for access decisions. A proxy that nobody has set up may hand on a client's own X-Forwarded-For,
 * and its own address may lie in a network that is allowed, so neither counts.
 */
export function verifiedAddress(site: Site, request: IncomingMessage, peer: string): string {
  const isNamed = isNamedProxy(site, peer);
  if (!isNamed && !isRelayed(request)) return bareAddress(peer);
  const forwardedFor = request.headers['x-forwarded-for'] as string | undefined;
  if (isNamed && forwardedFor) return clientAddress(peer, forwardedFor, site.trusts);
  if (isWarningDue(site.config)) {
    const advice = `${isNamed ? 'Have' : 'If that is your proxy, list it in trusted_proxies, and have'} it set X-Forwarded-For.`;
    site.log.warn(
      {},
      `A request relayed by ${bareAddress(peer)} counts as from no network in access decisions. ${advice}`,
    );
  }
  return UNKNOWN_ADDRESS;
}

/** The nearest address that is not a trusted proxy. Anything further left, the client could have made up. */
export function clientAddress(peer: string, forwardedFor: string | undefined, trusts: (address: string) => boolean) {
  const chain = [...(forwardedFor?.split(',') ?? []), peer].map(bareAddress).filter(Boolean);
  return chain.findLast((address) => !isIP(address) || !trusts(address)) ?? chain[0] ?? '';
}

function bareAddress(text: string): string {
  const trimmed = text.trim();
  const withPort = /^\[(.+)\](?::\d+)?$/.exec(trimmed) ?? /^([\d.]+):\d+$/.exec(trimmed);
  return (withPort?.[1] ?? trimmed).replace(/^::ffff:(?=[\d.]+$)/i, '');
}
