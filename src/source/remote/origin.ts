import { setTimeout as sleep } from 'node:timers/promises';
import { unlessAborted, within } from '../../support/deadline.js';
import { CasabaError, hasCode } from '../../support/errors.js';
import type { ByteRange } from '../byte-reader.js';
import { sourceChanged } from '../lookup.js';
import type { RemoteObject, RemoteReply, RemoteStat, SourceStats } from '../tools.js';
import { codingOf } from './content-coding.js';
import { connectionError, isSameVersion, originTimeout, ThrottledError, TransientError } from './origin-reply.js';
import type { Throttles } from './throttle.js';

const FIRST_BACKOFF_MS = 100;
const MAX_BACKOFF_MS = 2000;
/** The longest that a request waits for a throttled origin. After that, the client is told to retry later. */
const MAX_THROTTLE_WAIT_MS = 10_000;
/** Requests that waited together resume over this time, so that they do not set off the throttle again. */
const RESUME_JITTER_MS = 200;
const ignore = () => {};

export interface OriginPolicy {
  readonly origin: string;
  readonly throttles: Throttles;
  readonly stats: SourceStats;
  readonly retries: number;
  readonly timeoutMs: number;
  /** The requests under way, so that they can be ended when the server closes. */
  readonly active: Set<OriginExchange>;
}

export function abandoned(): CasabaError {
  return new CasabaError('CLIENT_GONE', 'The read of the source image was abandoned.');
}

/** One request to an origin. Every wait on it is timed, and ending it frees its connection. */
export class OriginExchange {
  readonly #controller = new AbortController();
  readonly #abandon = () => this.end();
  #reply: RemoteReply | undefined;
  #finished = false;

  constructor(
    private readonly policy: OriginPolicy,
    private readonly signal?: AbortSignal,
  ) {
    if (signal?.aborted) throw abandoned();
    policy.active.add(this);
    signal?.addEventListener('abort', this.#abandon);
  }

  /** Sends a request whose reply has no body to read. */
  async ask<T>(request: (signal: AbortSignal) => Promise<T>): Promise<T> {
    try {
      const answer = await this.#send(() => request(this.#controller.signal));
      this.#finished = true;
      return answer;
    } finally {
      this.end();
    }
  }

  /** Sends a GET. The caller must `end` the exchange, whether or not it gets a reply. */
  get(object: RemoteObject, range: ByteRange | undefined): Promise<RemoteReply> {
    return this.#send(async () => {
      this.#reply = await object.get(range, this.#controller.signal);
      this.#reply.body.on('error', ignore);
      if (this.#controller.signal.aborted) this.#reply.body.destroy();
      return this.#reply;
    });
  }

  /** Yields the reply's body. Only waits for the origin are timed, so a slow consumer causes no time-out. */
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
    this.policy.active.delete(this);
    this.signal?.removeEventListener('abort', this.#abandon);
    if (this.#finished || this.#controller.signal.aborted) return;
    this.#controller.abort(abandoned());
    this.#reply?.body.destroy();
  }

  async #send<T>(request: () => Promise<T>): Promise<T> {
    const { origin, throttles, stats } = this.policy;
    if (throttles.remaining(origin) > 0) await this.#waitForOrigin();
    stats.originReads++;
    try {
      const answer = await this.#timed(Promise.resolve().then(request));
      throttles.answered(origin);
      return answer;
    } catch (error) {
      if (error instanceof ThrottledError) throttles.pause(origin, error.waitMs);
      throw error;
    }
  }

  async #waitForOrigin(): Promise<void> {
    const { origin, throttles, timeoutMs } = this.policy;
    const deadline = Date.now() + Math.min(MAX_THROTTLE_WAIT_MS, timeoutMs || MAX_THROTTLE_WAIT_MS);
    for (let ms = throttles.remaining(origin); ms > 0; ms = throttles.remaining(origin)) {
      if (Date.now() + ms > deadline) throw new ThrottledError('it has asked for a pause', ms);
      await sleep(ms + Math.random() * RESUME_JITTER_MS, undefined, { signal: this.#controller.signal }).catch(ignore);
      this.#controller.signal.throwIfAborted();
    }
  }

  #timed<T>(work: Promise<T>): Promise<T> {
    const { timeoutMs } = this.policy;
    const answer = unlessAborted(work, this.#controller.signal).catch((error) =>
      Promise.reject(connectionError(error)),
    );
    return timeoutMs > 0 ? within(timeoutMs, answer, originTimeout) : answer;
  }
}

/** Waits before the next attempt, or throws if there is to be none. A time-out is not retried, as it is too slow. */
async function backOff(policy: OriginPolicy, error: unknown, failures: number): Promise<void> {
  if (!(error instanceof TransientError) || failures >= policy.retries) throw error;
  // The next exchange will wait out the pause that the origin asked for.
  if (error instanceof ThrottledError) return;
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

interface Transfer {
  readonly object: RemoteObject;
  /** What the origin said about the version that is wanted. */
  readonly stat: RemoteStat & { readonly size: number };
  readonly range: ByteRange;
  readonly signal?: AbortSignal | undefined;
  /** Called if the origin sends the whole object in place of a range. */
  readonly onRangeIgnored?: () => void;
  /** Called if the origin describes other bytes than those wanted, though their size may be the same. */
  readonly onValidatorChanged?: () => void;
  /** Whether the caller checks the bytes itself, so that a reply need not state its version. */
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
    const exchange = new OriginExchange(policy, signal);
    try {
      const reply = await exchange.get(object, wanted);
      if (!request.byContent && !isSameVersion(reply, stat)) {
        if (reply.size === stat.size || codingOf(reply) !== codingOf(stat)) request.onValidatorChanged?.();
        throw sourceChanged();
      }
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
