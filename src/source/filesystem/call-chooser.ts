/** A call that takes longer than this waited for a disk or a network, not for the page cache. */
const QUICK_MS = 1;
/** Slow calls may block the event loop for this share of the time, and for this long at a stretch. */
const BLOCKED_SHARE = 0.2;
const BLOCKED_MS = 30;
/**
 * On a busy machine, a call also looks slow when the process loses the CPU or collects garbage. That is rare, so each
 * quick call earns some time back, and one slow call counts for little unless it is a real stall.
 */
const EARNED_MS = 0.25;
const COUNTED_MS = 12;
const STALL_MS = 250;
/** Once slow calls have blocked the event loop for too long, all calls are asynchronous for this long. */
const BACK_OFF_MS = 5000;

/**
 * Chooses between blocking and asynchronous file calls. A blocking call to the page cache takes microseconds and does
 * not queue behind encodes in the thread pool; on a slow disk it would stall every request.
 */
export class CallChooser {
  #blocked = 0;
  #blockedAt = 0;
  #asyncUntil = 0;

  constructor(private readonly now: () => number = () => performance.now()) {}

  run<T>(blocking: () => T, asynchronous: () => Promise<T>): T | Promise<T> {
    const start = this.now();
    if (start < this.#asyncUntil) return asynchronous();
    try {
      return blocking();
    } finally {
      const end = this.now();
      if (end - start > QUICK_MS) this.#noteSlowCall(start, end);
      else this.#blocked -= EARNED_MS;
    }
  }

  #noteSlowCall(start: number, end: number): void {
    const counted = end - start < STALL_MS ? Math.min(end - start, COUNTED_MS) : end - start;
    this.#blocked = Math.max(0, this.#blocked - (start - this.#blockedAt) * BLOCKED_SHARE) + counted;
    this.#blockedAt = end;
    if (this.#blocked > BLOCKED_MS) this.#asyncUntil = end + BACK_OFF_MS;
  }
}
