import { BlockList, isIP } from 'node:net';
import { quote } from '../../../src/plugin-unstable.js';

/** The loopback and private ranges, where a site's own proxy would be. */
const PRIVATE_RANGES = ['127.0.0.0/8', '10.0.0.0/8', '172.16.0.0/12', '192.168.0.0/16', '::1/128', 'fc00::/7'];

const familyOf = (address: string) => (isIP(address) === 4 ? 'ipv4' : 'ipv6');

/** Turns a rule's `networks` into a test of addresses, or throws a sentence about one that is malformed. */
export function compileNetworks(networks: readonly string[]): (address: string) => boolean {
  const list = new BlockList();
  for (const network of networks) {
    const [, address = '', bits] = /^([^/]+)(?:\/(\d{1,3}))?$/.exec(network) ?? [];
    const most = isIP(address) === 4 ? 32 : 128;
    if (!isIP(address) || Number(bits) > most) {
      throw new Error(`networks: ${quote(network)} is not an address, or a range such as 192.0.2.0/24`);
    }
    list.addSubnet(address, Number(bits ?? most), familyOf(address));
  }
  // Parsing an address is slow beside a stored tile, and one reader asks for many tiles in a row.
  let last = { address: '', isHeld: false };
  return (address) => {
    if (address !== last.address) last = { address, isHeld: !!isIP(address) && list.check(address, familyOf(address)) };
    return last.isHeld;
  };
}

/** Whether any of the networks overlaps a private range. Ranges overlap only if one holds the start of the other. */
export function holdsPrivateAddress(networks: readonly string[]): boolean {
  const startsOf = (ranges: readonly string[]) => ranges.map((range) => range.split('/')[0]!);
  const startsInPrivateRange = startsOf(networks).some(compileNetworks(PRIVATE_RANGES));
  return startsInPrivateRange || startsOf(PRIVATE_RANGES).some(compileNetworks(networks));
}
