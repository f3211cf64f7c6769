import { setTimeout as sleep } from 'node:timers/promises';
import { LRUCache } from 'lru-cache';
import { getOrCreate } from '../../support/once.js';
import type { BuildOutcome, PyramidWorker } from './calls.js';
import { countUse, type Demand, POPULAR_USES, WaitingList } from './waiting-list.js';

export interface BuildStatus {
  readonly waiting: number;
  /** `startedAt` is in milliseconds since the epoch. */
  readonly running: { readonly identifier: string; readonly startedAt: number } | undefined;
  /** Whether builds are paused, because the folder is full or cannot be written. */
  readonly paused: boolean;
  readonly built: number;
  readonly failed: number;
}

interface Job {
  readonly demand: Demand & { builtAt: number; retryAt: number };
  readonly identifier: string;
  /** The worker that last asked for the pyramid. It has the source open, with any credentials from a delegate. */
  readonly worker: PyramidWorker;
}

/** How long after its build an evicted pyramid may not evict others, so that two images do not keep swapping. */
const COMEBACK_MS = 600_000;
/** How long a pyramid is not tried again after each outcome. */
const RETRY_MS: Partial<Record<BuildOutcome, number>> = {
  claimed: 5000,
  unpublished: 60_000,
  failed: 60_000,
  'given up': COMEBACK_MS,
};
/** How long no pyramid at all is built after each outcome. */
const PAUSE_MS: Partial<Record<BuildOutcome, number>> = { 'disk full': 300_000, unwritable: Infinity };
/** A gap of this length between requests is a lull. A viewer that is still filling its screen leaves shorter ones. */
const LULL_MS = 400;
/**
 * The longest that a build waits for a lull, which outlasts a reader who zooms through a JPEG 2000 without a pause.
 * After that, a build may wait only as long as it has worked, so it takes at most twice as long.
 */
const MAX_WAIT_MS = 8000;

/** Decides which working pyramid a server builds next, from the requests of all its workers. It runs one at a time. */
export class BuildQueue {
  readonly #demands = new LRUCache<string, Job['demand']>({ max: 2000 });
  readonly #waiting = new WaitingList<Job>();
  readonly #counts = { built: 0, failed: 0 };
  #running: { readonly job: Job; readonly startedAt: number } | undefined;
  #draining: Promise<void> | undefined;
  #pausedUntil = 0;
  #wantedAt = 0;
  #mayWaitMs = 0;
  #workingSince = 0;

  constructor(
    private readonly onReady: (name: string) => void,
    private readonly maxWaitMs = MAX_WAIT_MS,
  ) {}

  get status(): BuildStatus {
    const running = this.#running && { identifier: this.#running.job.identifier, startedAt: this.#running.startedAt };
    return { waiting: this.#waiting.size, running, paused: Date.now() < this.#pausedUntil, ...this.#counts };
  }

  want(name: string, identifier: string, worker: PyramidWorker): void {
    const now = Date.now();
    const demand = getOrCreate(this.#demands, name, () => ({ name, uses: 0, usedAt: 0, builtAt: 0, retryAt: 0 }));
    countUse(demand, now);
    this.#wantedAt = performance.now();
    if (now < Math.max(this.#pausedUntil, demand.retryAt) || this.#running?.job.demand === demand) return;
    this.#waiting.add({ demand, identifier, worker });
    this.#draining ??= this.#drain();
  }

  /** Holds the running build back while readers, in any worker, are waiting for pixels of a page without a pyramid. */
  async awaitLull(): Promise<void> {
    const start = performance.now();
    const deadline = start + Math.min(this.maxWaitMs, this.#mayWaitMs + start - this.#workingSince);
    const remaining = () => Math.min(deadline, this.#wantedAt + LULL_MS) - performance.now();
    while (remaining() > 0) await sleep(remaining());
    this.#workingSince = performance.now();
    this.#mayWaitMs = deadline - this.#workingSince;
  }

  forget(prefix: string): void {
    this.#waiting.drop(prefix);
    for (const name of [...this.#demands.keys()]) if (name.startsWith(prefix)) this.#demands.delete(name);
  }

  async settled(): Promise<void> {
    await this.#draining;
  }

  async #drain(): Promise<void> {
    // This wait lets the caller set `#draining` before this method can clear it.
    await null;
    for (let job = this.#waiting.take(); job; job = this.#waiting.take()) {
      if (Date.now() >= this.#pausedUntil) await this.#build(job);
    }
    this.#draining = undefined;
  }

  async #build(job: Job): Promise<void> {
    const { demand, worker } = job;
    const mayEvict = () => demand.uses >= POPULAR_USES && Date.now() - demand.builtAt > COMEBACK_MS;
    const couldEvict = mayEvict();
    this.#running = { job, startedAt: Date.now() };
    this.#mayWaitMs = this.maxWaitMs;
    // The call fails only if the worker has died.
    const outcome = await worker.buildPyramid(demand.name, couldEvict).catch(() => 'failed' as const);
    this.#running = undefined;
    const now = Date.now();
    demand.retryAt = outcome === 'no room' ? demand.builtAt + COMEBACK_MS : now + (RETRY_MS[outcome] ?? 0);
    this.#pausedUntil = now + (PAUSE_MS[outcome] ?? 0);
    if (outcome === 'failed' || outcome in PAUSE_MS) this.#counts.failed++;
    if (outcome === 'built') {
      this.#counts.built++;
      demand.builtAt = now;
    }
    if (outcome === 'built' || outcome === 'present' || outcome === 'unpublished') this.onReady(demand.name);
    // The page may have become popular enough to evict others while this attempt ran.
    if (outcome === 'no room' && !couldEvict && mayEvict()) this.#waiting.add(job);
  }
}
