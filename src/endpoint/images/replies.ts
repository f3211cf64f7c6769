import type { OutgoingHttpHeaders } from 'node:http';
import { promisify } from 'node:util';
import { gzip } from 'node:zlib';
import type { Encoder } from '../../codec/encoder.js';
import type { Format } from '../../image/index.js';
import { rereadable } from '../../render/body.js';
import type { Delivery } from '../../service/variants.js';
import type { PageView, Variant } from '../../service/views.js';
import type { ByteReader } from '../../source/byte-reader.js';
import { digest } from '../../support/digest.js';
import { CasabaError, quote } from '../../support/errors.js';
import type { Timing } from '../http/exchange.js';
import { acceptsGzip } from '../http/negotiate.js';
import { send, sendPieces } from '../http/send.js';
import { NEVER_CACHE } from '../http/send-error.js';
import { addVary } from '../http/vary.js';
import { contentDisposition } from '../iiif/disposition.js';
import { cacheHeaders, indexPolicy, isCurrent } from './client-cache.js';
import { CORS } from './cors.js';
import type { ImageCall } from './image-call.js';

/** A title of more letters than this might not fit in a file's name. */
const MAX_NAME_LETTERS = 80;

export function encoderFor({ exchange }: ImageCall, extension: string): Encoder {
  const { codecs } = exchange.site.service;
  const encoder = codecs.encoderFor(extension);
  if (encoder) return encoder;
  const formats = codecs.outputFormats().map(({ key }) => key);
  throw new CasabaError('BAD_FORMAT', `The format ${quote(extension)} is not one of ${formats.join(', ')}.`);
}

/** Sends an image, or a 304. */
export function sendVariant(call: ImageCall, variant: Variant, extra?: OutgoingHttpHeaders): void {
  const { exchange, config } = call;
  const { delivery, plan, etag, lastModified } = variant;
  const headers = Object.assign(cacheHeaders(call, 'image', etag, lastModified), extra);
  exchange.route = delivery?.route;
  if (delivery) {
    headers['content-type'] = plan.encode.format.mediaTypes[0];
    exchange.timing = timingOf(delivery, variant.prepareMs, performance.now() - exchange.startedAt);
    if (config.get('endpoint.server_timing')) headers['server-timing'] = serverTiming(delivery, exchange.timing);
  }
  send(exchange, delivery ? 200 : 304, headers, delivery?.body);
}

/** Sends a description of an image, or a 304. */
export function sendDocument(call: ImageCall, { image }: PageView, body: string, extra: OutgoingHttpHeaders): void {
  const etag = `"${digest(extra['content-type'] + body)}"`;
  const { lastModified } = image.stat;
  const headers = Object.assign(cacheHeaders(call, 'description', etag, lastModified), extra);
  if (isCurrent(call, etag, lastModified)) send(call.exchange, 304, headers);
  else send(call.exchange, 200, headers, body);
}

/** Sends, with the status of a refusal, the little that a viewer needs to offer a login. */
export function sendRefusal(call: ImageCall, refusal: CasabaError, body: string, extra: OutgoingHttpHeaders): void {
  send(call.exchange, refusal.status, { ...CORS, ...extra, ...refusal.headers, 'cache-control': NEVER_CACHE }, body);
}

const policyOfIndex = ({ config, exchange }: ImageCall) => indexPolicy(config, exchange.site.service.isGuarded);

/** Sends a document about many images, or a 304. It changes with any of them, so clients have to ask each time. */
export async function sendIndex(call: ImageCall, body: string, extra: OutgoingHttpHeaders) {
  const { exchange } = call;
  const zipped = acceptsGzip(exchange);
  const etag = `"${digest(extra['content-type'] + body)}${zipped ? '-gzip' : ''}"`;
  const headers = { ...CORS, ...extra, etag, 'cache-control': policyOfIndex(call) };
  addVary(headers, 'Accept-Encoding');
  if (isCurrent(call, etag, undefined)) send(exchange, 304, headers);
  else if (zipped) send(exchange, 200, { ...headers, 'content-encoding': 'gzip' }, await promisify(gzip)(body));
  else send(exchange, 200, headers, body);
}

/** Streams a file of the source, or sends a 304. */
export function sendFile(call: ImageCall, file: ByteReader, extra: OutgoingHttpHeaders): void {
  const etag = `"${digest(JSON.stringify([file.location, file.version]))}"`;
  const headers = { ...CORS, ...extra, etag, 'cache-control': policyOfIndex(call) };
  const body = isCurrent(call, etag, undefined) ? undefined : rereadable(file.size, () => file.stream());
  send(call.exchange, body ? 200 : 304, headers, body);
}

export function sendDownload(call: ImageCall, pieces: AsyncIterable<Buffer>, format: Format, name: string) {
  const fileName = `${[...name].slice(0, MAX_NAME_LETTERS).join('')}.${format.key}`;
  return sendPieces(call.exchange, pieces, {
    ...CORS,
    'content-type': format.mediaTypes[0],
    'content-disposition': contentDisposition('attachment', fileName),
    'cache-control': policyOfIndex(call),
  });
}

const tenths = (ms: number) => Math.max(0, Math.round(10 * ms)) / 10;

function timingOf({ queueMs = 0 }: Delivery, prepareMs: number, totalMs: number): Timing {
  return { openMs: tenths(prepareMs), queueMs: tenths(queueMs), renderMs: tenths(totalMs - prepareMs - queueMs) };
}

function serverTiming({ route, fromPyramid }: Delivery, { openMs, queueMs, renderMs }: Timing): string {
  const queue = queueMs > 0 ? `, queue;dur=${queueMs}` : '';
  return `route;desc=${route}${fromPyramid ? ', working-pyramid' : ''}, open;dur=${openMs}${queue}, render;dur=${renderMs}`;
}
