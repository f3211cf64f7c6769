import { setImmediate } from 'node:timers/promises';

/** A few milliseconds of work on samples. */
export const SLICE_BYTES = 1024 * 1024;

/** Counts work done on the event loop, so that long work can leave room for other requests. */
export class Pace {
  #done = 0;

  constructor(private readonly signal: AbortSignal | undefined) {}

  get aborted(): boolean {
    return this.signal?.aborted === true;
  }

  /** Whether it is time to `rest`. */
  spend(bytes: number): boolean {
    this.#done += bytes;
    return this.#done >= SLICE_BYTES;
  }

  async rest(): Promise<void> {
    this.#done = 0;
    await setImmediate();
    this.signal?.throwIfAborted();
  }
}
