import { listFolder } from '../../service/listing/pages.js';
import { Session } from '../../service/session.js';
import { CasabaError, quote } from '../../support/errors.js';
import type { Exchange } from '../http/exchange.js';
import { sendJson } from '../http/send.js';
import { checkLimits, schedule } from '../images/schedule.js';
import { visibleImages } from '../images/visible-images.js';

export const LISTING_PATH = '/viewer/images';
/** The memory reserved for one page of a listing, which opens a few images at a time and keeps only their names. */
const LISTING_BYTES = 512 * 1024;

/** Sends a page of one folder. There is no CORS header, so pages of other sites cannot read it. */
export async function showListing(exchange: Exchange): Promise<void> {
  const text = (name: string) => exchange.argument(name) || undefined;
  const from = text('from') ?? '0';
  if (!/^\d{1,9}$/.test(from)) throw new CasabaError('BAD_REQUEST', `from is ${quote(from)}, not a whole number.`);
  const query = { path: text('folder') ?? '', filter: text('filter'), around: text('around'), from: Number(from) };
  const session = new Session(exchange.site.service, { caller: exchange });
  await checkLimits(exchange, session);
  const list = (signal: AbortSignal) =>
    listFolder(
      visibleImages(exchange, undefined, () => signal.aborted),
      query,
    );
  const page = await schedule(exchange, session, { class: 'description', bytes: LISTING_BYTES, key: 'listing' }, list);
  sendJson(exchange, 200, page, { 'cache-control': 'no-store' });
}
