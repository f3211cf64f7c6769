// Under overload, a dozen decoding and encoding threads would leave the event loop little CPU time. Lowering their
// priority keeps stored tiles and /health quick. Only Linux has a priority for each thread.

import { readdirSync } from 'node:fs';
import { constants, getPriority, setPriority } from 'node:os';
import { attempt } from './errors.js';

const { PRIORITY_BELOW_NORMAL, PRIORITY_LOW } = constants.priority;

/** Lowers the priority of the calling thread, or of `thread`. Any threads that it starts inherit the priority. */
export function lowerThreadPriority(thread = 0): void {
  if (process.platform !== 'linux') return;
  // A sandbox may forbid changing priorities, and the server works without that.
  attempt(() => setPriority(thread, Math.min(PRIORITY_LOW, getPriority(thread) + PRIORITY_BELOW_NORMAL)));
}

/**
 * Lowers the priority of libuv's pool, on which sharp runs. Call it before starting any other thread, because the pool
 * is identified as the newest threads. V8's older threads keep their priority, so that hot code still gets compiled.
 */
export function lowerPoolPriority(): void {
  const size = Number(process.env.UV_THREADPOOL_SIZE);
  if (process.platform !== 'linux' || !(size > 0)) return;
  try {
    const others = readdirSync('/proc/self/task')
      .map(Number)
      .filter((thread) => thread !== process.pid);
    for (const thread of others.sort((a, b) => b - a).slice(0, size)) lowerThreadPriority(thread);
  } catch {
    // /proc is not mounted.
  }
}
