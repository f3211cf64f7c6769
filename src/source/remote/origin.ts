import { setTimeout as sleep } from 'node:timers/promises';
import { CasabaError, hasCode } from '../../support/errors.js';
import type { ByteRange } from '../byte-reader.js';
import { sourceChanged } from '../lookup.js';
import type { RemoteObject, RemoteReply, RemoteStat, SourceStats } from '../tools.js';
import { connectionError, isSameVersion, originTimeout, TransientError } from './origin-reply.js';

const FIRST_BACKOFF_MS = 100;
const MAX_BACKOFF_MS = 2000;
const ignore = () => {};

export interface OriginPolicy {
  readonly stats: SourceStats;
  readonly retries: number;
  readonly timeoutMs: number;
  /** The requests under way, so that they can be ended when the server closes. */
  readonly active: Set<Exchange>;
}

export function abandoned(): CasabaError {
  return new CasabaError('CLIENT_GONE', 'The read of the source image was abandoned.');
}

/** One request to an origin. Every wait on it is timed, and ending it frees its connection. */
export class Exchange {
  readonly #controller = new AbortController();
  readonly #abandon = () => this.end();
  #reply: RemoteReply | undefined;
  #interrupt: (error: Error) => void = ignore;
  #finished = false;
  #ended = false;

  constructor(
    private readonly policy: OriginPolicy,
    private readonly signal?: AbortSignal,
  ) {
    if (signal?.aborted) throw abandoned();
    policy.stats.originReads++;
    policy.active.add(this);
    signal?.addEventListener('abort', this.#abandon);
  }

  async stat(object: RemoteObject) {
    try {
      const stat = await this.#timed(Promise.resolve().then(() => object.stat?.(this.#controller.signal)));
      this.#finished = true;
      return stat;
    } finally {
      this.end();
    }
  }

  /** The caller must `end` the exchange once it has a reply. */
  async get(object: RemoteObject, range: ByteRange | undefined): Promise<RemoteReply> {
    const ask = async () => {
      this.#reply = await object.get(range, this.#controller.signal);
      this.#reply.body.on('error', ignore);
      if (this.#ended) this.#reply.body.destroy();
      return this.#reply;
    };
    try {
      return await this.#timed(ask());
    } catch (error) {
      this.end();
      throw error;
    }
  }

  /** The clock runs only while the origin is awaited, so a slow consumer is no time-out. */
  async *body(): AsyncGenerator<Buffer> {
    const pieces: AsyncIterator<Buffer> = this.#reply!.body[Symbol.asyncIterator]();
    for (;;) {
      const { done, value } = await this.#timed(pieces.next());
      if (done) break;
      this.policy.stats.originBytes += value.length;
      yield value;
    }
    this.#finished = true;
  }

  end(): void {
    if (this.#ended) return;
    this.#ended = true;
    this.policy.active.delete(this);
    this.signal?.removeEventListener('abort', this.#abandon);
    if (this.#finished) return;
    this.#interrupt(abandoned());
    this.#controller.abort();
    this.#reply?.body.destroy();
  }

  #timed<T>(work: Promise<T>): Promise<T> {
    const { timeoutMs } = this.policy;
    let timer: NodeJS.Timeout | undefined;
    return new Promise<T>((resolve, reject) => {
      work.then(resolve, (error) => reject(connectionError(error)));
      if (this.#ended) reject(abandoned());
      this.#interrupt = reject;
      if (timeoutMs > 0) timer = setTimeout(() => reject(originTimeout()), timeoutMs);
    }).finally(() => clearTimeout(timer));
  }
}

/** Waits before the next attempt, or throws if there is to be none. A time-out has already cost too much to repeat. */
async function backOff(policy: OriginPolicy, error: unknown, failures: number): Promise<void> {
  if (!(error instanceof TransientError) || failures >= policy.retries) throw error;
  await sleep(Math.min(MAX_BACKOFF_MS, FIRST_BACKOFF_MS * 2 ** failures) * (0.5 + Math.random()));
}

export async function withRetries<T>(policy: OriginPolicy, attempt: () => Promise<T>): Promise<T> {
  for (let failures = 0; ; failures++) {
    try {
      return await attempt();
    } catch (error) {
      await backOff(policy, error, failures);
    }
  }
}

export function cutShort(): CasabaError {
  return new TransientError('its reply was cut short');
}

export interface Transfer {
  readonly object: RemoteObject;
  /** The version wanted. */
  readonly stat: RemoteStat & { readonly size: number };
  readonly range: ByteRange;
  readonly signal?: AbortSignal | undefined;
  /** Called if the origin sends the whole object in place of a range. */
  readonly onRangeIgnored?: () => void;
  /** The caller checks the bytes itself, so a reply need not state its version. */
  readonly byContent?: boolean;
}

/** Yields exactly the bytes of a range of one version, resuming where a broken reply stopped. */
export async function* transfer(policy: OriginPolicy, request: Transfer): AsyncGenerator<Buffer> {
  const { object, stat, range, signal } = request;
  const end = range.offset + range.length;
  let position = range.offset;
  for (let failures = 0; position < end; ) {
    const start = position;
    const wanted = end - start === stat.size ? undefined : { offset: start, length: end - start };
    const exchange = new Exchange(policy, signal);
    try {
      const reply = await exchange.get(object, wanted);
      if (!request.byContent && !isSameVersion(reply, stat)) throw sourceChanged();
      if (wanted && reply.offset === undefined) request.onRangeIgnored?.();
      let at = reply.offset ?? 0;
      if (at > start) throw new TransientError('it sent the wrong range');
      for await (const piece of exchange.body()) {
        const part = piece.subarray(Math.max(0, position - at), end - at);
        at += piece.length;
        if (at > stat.size) throw sourceChanged();
        position += part.length;
        if (part.length > 0) yield part;
        if (at > end) return;
      }
      // An origin may cap the length of ranges, which is no failure.
      if (position < end && (position === start || reply.offset === undefined)) throw cutShort();
    } catch (error) {
      exchange.end();
      if (position === end && error instanceof TransientError) return;
      await backOff(policy, hasCode(error, 'SOURCE_NOT_FOUND') ? sourceChanged() : error, failures++);
    } finally {
      exchange.end();
    }
  }
}
