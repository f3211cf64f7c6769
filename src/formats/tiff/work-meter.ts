import { yieldToOthers } from '../../support/async.js';

/** This many bytes of samples are a few milliseconds of work. */
export const SLICE_BYTES = 1024 * 1024;

/** Counts the work done on the event loop, so that a long decode can leave room for other requests. */
export class WorkMeter {
  #done = 0;

  constructor(readonly signal: AbortSignal | undefined) {}

  /** Adds to the count, and says whether it is time to `pause`. */
  spend(bytes: number): boolean {
    this.#done += bytes;
    return this.#done >= SLICE_BYTES;
  }

  /** Lets other requests run, and throws if this one has been given up meanwhile. */
  pause(): Promise<void> {
    this.#done = 0;
    return yieldToOthers(this.signal);
  }
}
