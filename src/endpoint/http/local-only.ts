// `casaba serve FOLDER` shows the names of files without being asked to. Listening on loopback does not keep those
// private, because any page in the user's browser can send requests there, under its own host name if it controls DNS.
import { isIP } from 'node:net';
import type { Config } from '../../config/config.js';
import { CasabaError, quote } from '../../support/errors.js';
import type { Exchange } from './exchange.js';
import { isLoopback, isRelayed } from './proxies.js';

/** Whether what `key` turns on, such as `endpoint.viewer.listing`, is only for this machine's own pages. */
export const isLocalOnly = (config: Config, key: string): boolean => config.get('endpoint.local_only').includes(key);

/** A sentence for each name in `endpoint.local_only` that would restrict nothing. */
export function localOnlyFaults(config: Config): string[] {
  // Every protocol has a `public_path`, and nothing else has.
  const paths = Object.keys(config.keys).filter((name) => /^endpoint\..+\.public_path$/.test(name));
  const switches = ['endpoint.viewer.listing', ...paths.map((name) => name.replace(/public_path$/, 'enabled'))];
  const unknown = config.get('endpoint.local_only').filter((name) => !switches.includes(name));
  return unknown.map((name) => `endpoint.local_only: ${quote(name)} is not one of ${switches.join(', ')}.`);
}

/** Whether a request came straight from this machine, under a local host name, and from no other site's page. */
export function isFromLocalPage({ headers, peer, request }: Exchange): boolean {
  if (isRelayed(request) || !isLoopback(peer)) return false;
  const { origin, host = headers[':authority'] } = headers;
  return isLocalUrl(`http://${host}`) && (origin === undefined || isLocalUrl(origin));
}

function isLocalUrl(url: string): boolean {
  const host = URL.parse(url)?.hostname.replace(/^\[|\]$/g, '') ?? '';
  return isIP(host) ? isLoopback(host) : /(^|\.)localhost$/.test(host);
}

/** If what `key` turns on is only for this machine's own pages, refuses all others. */
export function guardLocalOnly(exchange: Exchange, key: string): void {
  if (!isLocalOnly(exchange.site.config, key)) return;
  if (!isFromLocalPage(exchange)) {
    const advice = `To open it to other sites, such as Mirador's, set \`${key}: true\` and restart the server.`;
    throw new CasabaError(
      'FORBIDDEN',
      `This shows the names of files, so it is for this machine's own pages. ${advice}`,
    );
  }
  exchange.isLocalOnly = true;
}
