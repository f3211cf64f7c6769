import type { Caller } from '../../delegate/request-delegate.js';
import type { Identifier } from '../../image/index.js';
import { type Cursor, listImages, MAX_SKIP } from '../../service/listing.js';
import { CasabaError, quote } from '../../support/errors.js';
import type { Exchange } from '../http/exchange.js';
import { sendJson } from '../http/send.js';
import { enabledEndpoints } from './endpoints.js';

export const LISTING_PATH = '/viewer/images';

/** There is no CORS header, so pages of other sites cannot read it. */
export async function showListing(exchange: Exchange): Promise<void> {
  const page = await listImages(exchange.site.service, cursorOf(exchange), {
    callerFor: (identifier) => describer(exchange, identifier),
    hasLeft: () => exchange.ended,
  });
  sendJson(exchange, 200, page, { 'cache-control': 'no-store' });
}

function cursorOf(exchange: Exchange): Cursor {
  const skip = exchange.argument('skip') || '0';
  if (!/^\d+$/.test(skip) || Number(skip) > MAX_SKIP) {
    throw new CasabaError('BAD_REQUEST', `skip is ${quote(skip)}, not a whole number of at most ${MAX_SKIP}.`);
  }
  return { after: exchange.argument('after') || undefined, skip: Number(skip) };
}

/** The request that the viewer would make next, so a delegate that goes by the URL or the resource rules here too. */
function describer(exchange: Exchange, identifier: Identifier): Caller {
  const { config } = exchange.site;
  const { name, path: prefix } = enabledEndpoints(config)[0] ?? { name: 'iiif3', path: '' };
  const id = encodeURIComponent(identifier.replaceAll('/', () => config.get('slash_substitute') || '/'));
  const path = `${prefix}/${id}${name === 'deepzoom' ? '.dzi' : '/info.json'}`;
  return {
    clientIp: exchange.clientIp,
    headers: exchange.headers,
    requestUri: exchange.publicUrl(path),
    localUri: exchange.localUri.slice(0, -(exchange.path + exchange.search).length) + path,
    resource: `${name}.info`,
  };
}
