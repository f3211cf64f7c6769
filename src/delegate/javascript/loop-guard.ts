// Nothing outside a JavaScript thread can stop one hook and spare the other requests, so the script stops itself: a
// check is compiled into each of its loops, and throws once the event loop has been kept from turning for too long.
import { BusyError } from '../answers.js';

/** The name by which compiled code calls `LoopGuard.check`. */
export const CHECK_NAME = '__casabaCheckLoop';

/** A hook that passes fewer checks than this never reads the clock. */
const FREE_CHECKS = 8;
/** The most checks between two readings of the clock. */
const MAX_STRIDE = 256;
/** The most that one gap between clock readings counts. A longer gap is likely a paused process or a blocking call. */
const MAX_GAP_MS = 250;
/** The share of the time limit for a loop that was stopped before, so that each tile does not use the whole limit. */
const REPEAT_SHARE = 0.05;

export class LoopGuard {
  readonly #stoppedAt = new Set<string>();
  #countdown = FREE_CHECKS;
  #stride = 1;
  #busyMs = 0;
  #lastReading: number | undefined;
  #awaitsTurn = false;

  constructor(private readonly limitSeconds: () => number) {}

  /** `place` is the loop's file and line. */
  readonly check = (place: string): void => {
    if (--this.#countdown <= 0) this.#readClock(place);
  };

  /** Resets the count when a hook begins, or when the event loop has turned. */
  readonly restart = (): void => {
    this.#countdown = FREE_CHECKS;
    this.#stride = 1;
    this.#busyMs = 0;
    this.#lastReading = undefined;
  };

  #readClock(place: string): void {
    const now = performance.now();
    const gap = now - (this.#lastReading ?? now);
    this.#lastReading = now;
    this.#busyMs += Math.min(gap, MAX_GAP_MS);
    this.#restartAtNextTurn();
    const limitMs = 1000 * this.limitSeconds() * (this.#stoppedAt.has(place) ? REPEAT_SHARE : 1);
    if (this.#busyMs > limitMs) this.#stop(place);
    this.#stride = gap < 1 ? Math.min(2 * this.#stride, MAX_STRIDE) : 1;
    this.#countdown = this.#stride;
  }

  #restartAtNextTurn(): void {
    if (this.#awaitsTurn) return;
    this.#awaitsTurn = true;
    setImmediate(() => {
      this.#awaitsTurn = false;
      this.restart();
    });
  }

  /** Every later check throws too, until the stack has unwound, so a loop cannot go on by catching the error. */
  #stop(place: string): never {
    this.#stoppedAt.add(place);
    process.nextTick(this.restart);
    throw new BusyError(`${place}: this loop kept the process busy, and was stopped. See delegate.busy_timeout.`);
  }
}

/** The few parts of Babel's API that are used here. jiti brings Babel, but not its types. */
interface Babel {
  readonly template: { readonly statement: { ast(code: string): unknown } };
}

interface NodePath {
  readonly node: { readonly async?: boolean; readonly loc?: { readonly start: { readonly line: number } } | null };
  ensureBlock(): void;
  get(part: 'body'): { unshiftContainer(list: 'body', node: unknown): void };
}

/** A Babel plugin. Async functions are checked too, because one that calls itself never runs out of stack. */
export const insertLoopChecks = (file: string) => (babel: Babel) => {
  const insert = (path: NodePath) => {
    if (!path.node.loc) return;
    const place = JSON.stringify(`${file}:${path.node.loc.start.line}`);
    path.ensureBlock();
    // The `typeof` test is for a function whose source is sent to another thread, where the check is not defined.
    const call = babel.template.statement.ast(`typeof ${CHECK_NAME} === 'function' && ${CHECK_NAME}(${place});`);
    path.get('body').unshiftContainer('body', call);
  };
  return { visitor: { Loop: insert, Function: (path: NodePath) => void (path.node.async && insert(path)) } };
};
