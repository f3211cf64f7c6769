import { STATUS_CODES } from 'node:http';
import { CasabaError, messageOf } from '../../support/errors.js';
import { hideGrants } from '../../support/grants.js';
import { throttle } from '../../support/throttle.js';
import { traceIdOf } from '../../support/trace.js';
import type { Exchange } from './exchange.js';
import { negotiate } from './negotiate.js';
import { send } from './send.js';
import { escapeMarkup } from './url-text.js';

interface ErrorReply {
  /** A status that replaces the error's own. */
  readonly status?: number | undefined;
  readonly headers?: Readonly<Record<string, string>>;
}

export const NEVER_CACHE = 'no-cache, no-store, must-revalidate';

/** Only a CasabaError's message is fit for clients. Anything else is logged, and the client gets the request's id. */
export function sendError(exchange: Exchange, thrown: unknown, reply: ErrorReply = {}): void {
  const { response, site } = exchange;
  const error = thrown instanceof CasabaError ? thrown : unexpected(exchange, thrown);
  const status = reply.status ?? error.status;
  exchange.error = error;
  logError(exchange, status, error);
  if (response.headersSent) return void response.destroy();

  const reason = STATUS_CODES[status] ?? 'Error';
  const { message, code } = error;
  const shown = thrown instanceof Error && site.config.get('print_stack_trace_on_error_pages');
  const stackTrace = shown ? thrown.stack : undefined;
  const text = [message, stackTrace ?? []].flat().join('\n\n');
  const type = negotiate(exchange, ['text/plain', 'text/html', 'application/json', 'application/ld+json']);
  const [mediaType, body] = type.endsWith('json')
    ? ['application/json', JSON.stringify({ status, reason, message, code, stackTrace })]
    : [type, type === 'text/html' ? page(`${status} ${reason}`, text) : `${status} ${reason}\n\n${text}\n`];
  const own = { 'content-type': `${mediaType};charset=UTF-8`, 'cache-control': NEVER_CACHE };
  send(exchange, status, { ...reply.headers, ...error.headers, ...own }, body);
}

function unexpected({ id }: Exchange, cause: unknown): CasabaError {
  return new CasabaError('INTERNAL', `The server failed. Its log has the cause, under request ${id}.`, { cause });
}

function page(title: string, text: string): string {
  const head = `<meta name="viewport" content="width=device-width"><title>${title}</title>`;
  const body = `<h1>${title}</h1><p style="white-space:pre-wrap">${escapeMarkup(text)}</p>`;
  return `<!doctype html><html lang="en">${head}<body style="font-family:sans-serif;margin:2rem">${body}</html>\n`;
}

/** A line for each refusal would add to the overload. */
const isOverloadLineDue = throttle(5000);

function logError({ id, path, request, site, traceparent }: Exchange, status: number, error: CasabaError): void {
  if (error.code === 'CLIENT_GONE' || (status < 500 && !site.config.get('log_error_responses'))) return;
  if (error.code === 'OVERLOADED' && !isOverloadLineDue(site)) return;
  const { cause, code } = error;
  const stack = code === 'INTERNAL' && cause instanceof Error ? cause.stack : undefined;
  const why = cause === undefined ? '' : ` (${stack ?? messageOf(cause)})`;
  const level = status >= 500 && code !== 'OVERLOADED' ? 'error' : 'warn';
  // The query is left out: it may hold a token.
  site.log[level](
    { requestId: id, code, traceId: traceIdOf(traceparent) },
    hideGrants(`${status} for ${request.method} ${path}: ${error.message}${why}`),
  );
}
