import type { Budget } from './budget.js';
import { type Claim, FairQueue, type Gate } from './fair-queue.js';

export type SharedLane = 'slow' | 'large' | 'background';

/** A process that can empty its in-memory cache while one large job needs that memory. */
export interface CacheLender {
  lendCacheMemory(isLent: boolean): Promise<void>;
}

/** The shared queue's jobs take seconds, so it remembers a client's use for longer than the tile queue does. */
const HALF_LIFE_MS = 10_000;
/** A download lets screen-sized pictures go first for a few seconds, unless their clients have used much more. */
const LARGE_HANDICAP_MS = 250;

/** The queue for everything but tiles and small descriptions. A server has one, in its primary process. */
export class SharedQueue implements Gate<SharedLane> {
  readonly #queue: FairQueue<SharedLane>;

  /** By default, large replies take half of the cores, which leaves the rest to tiles. */
  constructor(
    private readonly budget: Budget,
    queueLimit: number,
    private readonly processes: Iterable<CacheLender> = [],
    largeTurns = Math.max(1, Math.floor(budget.cores / 2)),
  ) {
    const { cores, workers, sharedBytes } = budget;
    const slow = { turns: cores, queue: (workers * queueLimit) / 4, retryAfterSeconds: 3 };
    const large = { turns: largeTurns, queue: (largeTurns * queueLimit) / 16, retryAfterSeconds: 10 };
    const background = { turns: Infinity, handicapMs: Infinity };
    const lanes = { slow, large: { ...large, handicapMs: LARGE_HANDICAP_MS }, background };
    // Turns are limited to the cores so that downloads stay fast, but one turn is always left for the `slow` lane.
    const turns = Math.max(cores, largeTurns + 1);
    this.#queue = new FairQueue(lanes, { bytes: sharedBytes, turns, spareTurns: 1, halfLifeMs: HALF_LIFE_MS });
  }

  get load() {
    return this.#queue.load;
  }

  async enter(claim: Claim<SharedLane>, signal?: AbortSignal, onPreempt?: () => void): Promise<() => void> {
    const leave = await this.#queue.enter(claim, signal, onPreempt);
    if (claim.bytes <= this.budget.sharedBytes) return leave;
    await this.#lendCacheMemory(true);
    return () => {
      void this.#lendCacheMemory(false);
      leave();
    };
  }

  /** A process that has died has no memory to lend, so its failure is ignored. */
  #lendCacheMemory(isLent: boolean): Promise<unknown> {
    return Promise.allSettled([...this.processes].map((process) => process.lendCacheMemory(isLent)));
  }
}
