import { availableParallelism } from 'node:os';
import { WorkerPool } from '../../src/plugin.js';
import type * as jobs from './jobs.js';

export type Pool = WorkerPool<typeof jobs>;

/** The memory of a thread that has loaded wasm-vips, including wasm-vips's own threads, before it holds any pixels. */
export const THREAD_BYTES = 130 * 1024 * 1024;
// A JPEG XL thread takes much memory, so the pool keeps few and ends them soon.
const MAX_THREADS = 2;
const IDLE_MS = 10_000;

export function createPool(): Pool {
  const threads = Math.min(MAX_THREADS, availableParallelism());
  return new WorkerPool(new URL('./jobs.js', import.meta.url), { threads, idleMs: IDLE_MS });
}
