import { LRUCache } from 'lru-cache';

/** The first pause for an origin that throttles without Retry-After. It doubles each time the origin does so again. */
const FIRST_PAUSE_MS = 250;
const LONGEST_GUESSED_PAUSE_MS = 8000;
/** A mistaken Retry-After must not take a collection offline for a day. */
const LONGEST_PAUSE_MS = 300_000;

/** The origins that have asked for fewer requests. One reply that says so holds back every request to its origin. */
export class Throttles {
  readonly #pauses = new LRUCache<string, { readonly until: number; readonly guessedMs: number }>({ max: 1000 });

  /** How long it is until the origin may be asked again, in milliseconds. */
  remaining(origin: string): number {
    return Math.max(0, (this.#pauses.get(origin)?.until ?? 0) - Date.now());
  }

  pause(origin: string, askedMs: number | undefined): void {
    const last = this.#pauses.get(origin);
    // Requests that were sent together are refused together, so a refusal during a pause does not double the pause.
    const growth = this.remaining(origin) > 0 ? 1 : 2;
    const guessedMs = last ? Math.min(LONGEST_GUESSED_PAUSE_MS, last.guessedMs * growth) : FIRST_PAUSE_MS;
    const until = Date.now() + Math.min(LONGEST_PAUSE_MS, askedMs ?? guessedMs);
    this.#pauses.set(origin, { until: Math.max(until, last?.until ?? 0), guessedMs });
  }

  answered(origin: string): void {
    if (this.remaining(origin) === 0) this.#pauses.delete(origin);
  }
}

/** The wait that a Retry-After header asks for, in milliseconds. It holds either seconds or a date. */
export function parseRetryAfter(header: string | undefined): number | undefined {
  if (!header) return undefined;
  const ms = /^\s*\d+(\.\d+)?\s*$/.test(header) ? Number(header) * 1000 : Date.parse(header) - Date.now();
  return Number.isNaN(ms) ? undefined : Math.max(0, ms);
}
