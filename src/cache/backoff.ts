import { messageOf } from '../support/errors.js';
import type { Log } from '../support/log.js';
import { throttle } from '../support/throttle.js';

const FAILURES_BEFORE_PAUSE = 3;
const LONGEST_PAUSE_MS = 30_000;
const isWarningDue = throttle(60_000);

/** Keeps requests away from something that keeps failing, and warns of it at most once a minute. */
export class Backoff {
  #failures = 0;
  #pauseMs = 0;
  #pausedUntil = 0;
  #hasWarned = false;

  /** `activity` starts a sentence, such as "Reading from FilesystemCache". */
  constructor(
    private readonly activity: string,
    private readonly log: Log,
  ) {}

  /** Whether to try now. When a pause ends, one caller tries and the others stay away. */
  allows(): boolean {
    if (this.#failures < FAILURES_BEFORE_PAUSE) return true;
    if (Date.now() < this.#pausedUntil) return false;
    this.#pause(Math.min(this.#pauseMs * 2, LONGEST_PAUSE_MS));
    return true;
  }

  succeeded(): void {
    if (this.#hasWarned) this.log.info(`${this.activity} works again.`);
    this.#hasWarned = false;
    this.#failures = 0;
  }

  failed(error: unknown): void {
    if (++this.#failures === FAILURES_BEFORE_PAUSE) this.#pause(1000);
    if (!isWarningDue(this)) return;
    this.#hasWarned = true;
    this.log.warn(`${this.activity} failed, so requests go on without it: ${messageOf(error)}`);
  }

  #pause(ms: number): void {
    this.#pauseMs = ms;
    this.#pausedUntil = Date.now() + ms;
  }
}
