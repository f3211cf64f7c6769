import type { OutgoingHttpHeaders } from 'node:http';
import { pipeline } from 'node:stream';
import { type Body, closeBody } from '../../render/body.js';
import { clientOfAddress } from '../../scheduler/clients.js';
import { hasCode, messageOf, systemCodeOf } from '../../support/errors.js';
import { giveBack } from '../../support/spare-buffers.js';
import { chooseOrigin } from './cross-origin.js';
import type { Exchange } from './exchange.js';
import { addVary } from './vary.js';

/** A socket's buffer takes a body of this size whole, however slowly the client reads. */
const SMALL_BYTES = 64 * 1024;
/** A reply of up to this size, such as any tile, does not count against the memory for unsent replies. */
const UNCOUNTED_BYTES = 512 * 1024;
/** A client may stop reading for the idle timeout, and has to average this rate besides. */
const LEAST_BYTES_PER_SECOND = 32 * 1024;

/** Writes the whole reply. It adds to `headers`, whose names are in lower case. */
export function send(exchange: Exchange, status: number, headers: OutgoingHttpHeaders, body?: Body | string): void {
  const { request, response } = exchange;
  const content = typeof body === 'string' ? Buffer.from(body) : body;
  if (exchange.ended || request.method === 'HEAD') closeBody(content);
  if (exchange.ended) return;
  const length = content?.length ?? 0;
  if (length > UNCOUNTED_BYTES && Buffer.isBuffer(content) && request.method !== 'HEAD') holdInMemory(exchange, length);
  if (status !== 204 && status !== 304) headers['content-length'] = length;
  writeHead(exchange, status, headers);
  exchange.bytes = request.method === 'HEAD' ? 0 : length;

  if (exchange.bytes > SMALL_BYTES) limitSendingTime(exchange, length);
  if (!content || exchange.bytes === 0) response.end();
  else if (Buffer.isBuffer(content)) endWith(exchange, content);
  else pipeline(content.open(), response, (error) => error && reportBrokenStream(exchange, error));
}

/**
 * Sends a body whose length is not known, one piece at a time. The first piece is made before the status is sent, so that
 * its failure is an ordinary error. A later failure cuts the connection.
 */
export async function sendPieces(
  exchange: Exchange,
  pieces: AsyncIterable<Buffer>,
  headers: OutgoingHttpHeaders,
): Promise<void> {
  const { request, response } = exchange;
  if (request.method === 'HEAD') writeHead(exchange, 200, headers);
  try {
    for await (const piece of request.method === 'HEAD' ? [] : pieces) {
      if (exchange.ended) return;
      const release = holdInMemory(exchange, piece.length);
      if (!response.headersSent) writeHead(exchange, 200, headers);
      exchange.bytes = (exchange.bytes ?? 0) + piece.length;
      // The limits hold only while the client is waited for, since the next piece may take long to make.
      const lift = limitSendingTime(exchange, piece.length);
      await new Promise<void>((resolve) => {
        const done = () => {
          response.off('close', done);
          resolve();
        };
        response.on('close', done).write(piece, done);
      });
      lift();
      release();
      if (exchange.ended) return;
    }
    response.end();
  } catch (error) {
    if (!response.headersSent) throw error;
    response.destroy(error as Error);
    reportBrokenStream(exchange, error as Error);
  }
}

function writeHead(exchange: Exchange, status: number, headers: OutgoingHttpHeaders): void {
  const { request, response, site } = exchange;
  headers['x-content-type-options'] = 'nosniff';
  headers['x-request-id'] = exchange.id;
  const { vary } = exchange;
  if (vary) addVary(headers, vary);
  chooseOrigin(exchange, headers);
  if (site.draining && request.httpVersionMajor === 1) headers.connection = 'close';
  response.writeHead(status, headers);
}

function endWith({ request, response }: Exchange, content: Buffer): void {
  response.end(content);
  // HTTP/2 and a full socket still have to read the bytes.
  if (request.httpVersionMajor === 1 && response.writableFinished) giveBack([content]);
}

export function sendJson(exchange: Exchange, status: number, value: unknown, headers: OutgoingHttpHeaders = {}): void {
  const usual = { 'content-type': 'application/json;charset=UTF-8', 'cache-control': 'no-cache' };
  send(exchange, status, { ...usual, ...headers }, JSON.stringify(value));
}

/** Fails with OVERLOADED if too many replies wait in memory for clients that are slow to read them. */
function holdInMemory({ site, reportedIp, request, response }: Exchange, length: number): () => void {
  const reservation = site.service.scheduler.unsent.reserve(clientOfAddress(reportedIp), length);
  // A pipelined reply that is destroyed keeps its bytes until its turn comes, so its connection is closed instead.
  reservation.drop = () => (response.socket ? response : request.socket).destroy();
  return untilClosed(response, reservation.release);
}

function limitSendingTime({ response, site }: Exchange, length: number): () => void {
  const idleMs = 1000 * site.config.get('server.http.idle_timeout');
  const cut = () => response.destroy();
  const timer = setTimeout(cut, Math.min(idleMs + (1000 * length) / LEAST_BYTES_PER_SECOND, 2 ** 31 - 1));
  response.setTimeout(idleMs, cut);
  const clear = untilClosed(response, () => clearTimeout(timer));
  return () => {
    clear();
    response.off('timeout', cut).setTimeout(0);
  };
}

/** Calls `undo` when the reply closes, or earlier through the function that is returned. */
function untilClosed(response: Exchange['response'], undo: () => void): () => void {
  response.once('close', undo);
  return () => {
    response.off('close', undo);
    undo();
  };
}

/** The connection has been cut, which tells the client that the body is not whole. */
function reportBrokenStream({ id, site }: Exchange, error: Error): void {
  const clientLeft = /^(ERR_STREAM_PREMATURE_CLOSE|ERR_STREAM_UNABLE_TO_PIPE|ECONNRESET|EPIPE)$/;
  if (clientLeft.test(systemCodeOf(error) ?? '') || hasCode(error, 'CLIENT_GONE')) return;
  site.log.error({ requestId: id }, `A reply was cut short: ${messageOf(error)}`);
}
