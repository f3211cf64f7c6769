import type { IncomingHttpHeaders } from 'node:http';
import { isIP } from 'node:net';
import proxyAddr from 'proxy-addr';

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
