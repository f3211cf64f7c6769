import { isIP } from 'node:net';

/** The client that a logged-in reader counts as, from whatever address. */
export const clientOfUser = (user: string): string => `user:${user}`;

/** The client that an address counts as. One subscriber has a whole IPv6 /64, and can use any address in it. */
export function clientOfAddress(address: string): string {
  const family = isIP(address);
  // A proxy may forward any text as an address. It is dropped, so that it cannot pose as `user:NAME`.
  if (family !== 6) return family === 4 ? address : '';
  const [, ipv4] = /^::ffff:([\d.]+)$/i.exec(address) ?? [];
  if (ipv4) return ipv4;
  // The URL parser writes every spelling of an address in one way, but takes no zone.
  const canonical = new URL(`http://[${address.replace(/%.*/, '')}]`).hostname.slice(1, -1);
  const [head = [], tail = []] = canonical.split('::').map((part) => part.split(':').filter(Boolean));
  const groups = [...head, ...Array<string>(8 - head.length - tail.length).fill('0'), ...tail];
  return `${groups.slice(0, 4).join(':')}::/64`;
}
