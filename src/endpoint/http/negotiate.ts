import Negotiator from 'negotiator';
import type { Exchange } from './exchange.js';

/** The offer that the client's Accept header ranks highest, or else the first. */
export function negotiate({ headers: { accept } }: Exchange, offers: readonly [string, ...string[]]): string {
  if (!accept || accept === '*/*') return offers[0];
  // Parameters such as a JSON-LD profile would make a type match no offer.
  const plain = accept.replace(/;\s*(?!q=)[\w-]+=("[^"]*"|[^;,]*)/gi, '');
  return new Negotiator({ headers: { accept: plain } }).mediaType([...offers]) ?? offers[0];
}

export const acceptsGzip = (exchange: Exchange): boolean => !!new Negotiator(exchange).encoding(['gzip']);
