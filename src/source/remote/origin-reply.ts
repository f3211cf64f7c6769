import { CasabaError, type CasabaErrorOptions, systemCodeOf } from '../../support/errors.js';
import type { ByteRange } from '../byte-reader.js';
import { notFound, sourceChanged } from '../lookup.js';
import type { RemoteReply, RemoteStat } from '../tools.js';
import { codingOf } from './content-coding.js';
import { parseRetryAfter } from './throttle.js';

/** A failure that a retry may cure. */
export class TransientError extends CasabaError {
  constructor(reason: string, options?: CasabaErrorOptions) {
    super('ORIGIN_FAILED', `The origin of the source image failed: ${reason}.`, options);
  }
}

/** The origin wants fewer requests. `waitMs` is how long it asked to be left alone, if it said. */
export class ThrottledError extends TransientError {
  constructor(
    reason: string,
    readonly waitMs: number | undefined,
  ) {
    super(reason, { status: 503, retryAfter: Math.ceil((waitMs || 1) / 1000) });
  }
}

/** What an origin's refusal says about retrying, besides its status. */
export interface ReplyAdvice {
  readonly retryAfter?: string | undefined;
  /** What the service's own code means: that it wants fewer requests, or that the request may simply be repeated. */
  readonly meaning?: 'throttled' | 'transient' | undefined;
}

/** The error for an origin's HTTP status. `detail` is the service's name for the fault, such as `NoSuchBucket`. */
export function originError(status: number, detail?: string, { retryAfter, meaning }: ReplyAdvice = {}): CasabaError {
  const answer = `it answered ${status}${isPlainWord(detail) ? ` (${detail})` : ''}`;
  const waitMs = parseRetryAfter(retryAfter);
  if (meaning === 'throttled' || status === 429 || (status === 503 && waitMs !== undefined)) {
    return new ThrottledError(answer, waitMs);
  }
  if (meaning === 'transient') return new TransientError(answer);
  if (status === 404 && /bucket|container/i.test(answer)) {
    return new CasabaError('SOURCE_NOT_FOUND', `The source image was not found at its origin: ${answer}.`);
  }
  if (status === 404 || status === 410) return notFound();
  if (status === 401 || status === 403) {
    return new CasabaError('SOURCE_REFUSED', `The origin refused access to the source image: ${answer}.`);
  }
  if (status === 412 || status === 416) return sourceChanged();
  if (status === 408 || (status >= 500 && status !== 501)) return new TransientError(answer);
  return new CasabaError('ORIGIN_FAILED', `The origin of the source image failed: ${answer}.`);
}

/** The error for a failed connection. An HTTP client's own error can hold URLs and keys, so only its code is kept. */
export function connectionError(error: unknown): CasabaError {
  if (error instanceof CasabaError) return error;
  const code = systemCodeOf(error) ?? (error instanceof Error ? error.name : undefined);
  if (code === 'ETIMEDOUT' || code === 'UND_ERR_CONNECT_TIMEOUT') return originTimeout();
  return new TransientError(`the request did not complete${isPlainWord(code) ? ` (${code})` : ''}`);
}

export function originTimeout(): CasabaError {
  return new CasabaError('ORIGIN_TIMEOUT', 'The origin of the source image took too long to answer.');
}

function isPlainWord(text: unknown): boolean {
  return typeof text === 'string' && /^\w{1,60}$/.test(text) && text !== 'Error';
}

export function rangeHeader({ offset, length }: ByteRange): string {
  return `bytes=${offset}-${offset + length - 1}`;
}

/** The `offset` and `size` of a reply, from its Content-Range and Content-Length. */
export function extentOf(
  contentRange: string | undefined,
  contentLength: number | undefined,
): Pick<RemoteReply, 'offset' | 'size'> {
  const match = /^bytes[ =](\d+)-\d+\/(\d+|\*)$/i.exec(contentRange?.trim() ?? '');
  if (!match) return { offset: undefined, size: contentLength };
  return { offset: Number(match[1]), size: match[2] === '*' ? undefined : Number(match[2]) };
}

/** An ETag without its weak mark and quotes, because proxies weaken ETags and services differ on quoting them. */
const bare = (etag: string) => etag.replace(/^W\//, '').replaceAll('"', '');

/** The version of an object, or undefined if the origin gives nothing to tell versions apart by. */
export function versionOf({ etag, lastModified, size }: RemoteStat): string | undefined {
  const validator = etag ? bare(etag) : lastModified;
  return validator === undefined ? undefined : `${validator}-${size}`;
}

/**
 * Whether a reply is of the known version. Many origins ignore If-Match, so a conditional request would not do. A reply
 * that states nothing to compare, as an error page sent with status 200 may, is not taken for the object.
 */
export function isSameVersion(reply: RemoteStat, known: RemoteStat): boolean {
  if (reply.size !== undefined && reply.size !== known.size) return false;
  if (codingOf(reply) !== codingOf(known)) return false;
  if (reply.etag && known.etag) return bare(reply.etag) === bare(known.etag);
  if (reply.lastModified && known.lastModified) return reply.lastModified === known.lastModified;
  return reply.size !== undefined;
}
