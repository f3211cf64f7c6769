/** A page with this many uses is popular. A viewer asks for this many tiles at once, but a crawler moves on sooner. */
export const POPULAR_USES = 4;
/** Uses further apart than this do not add up. An unpopular page that is unused for this long is not built. */
const VISIT_MS = 60_000;

/** How much the page of one pyramid has been asked for lately. */
export interface Demand {
  readonly name: string;
  uses: number;
  usedAt: number;
}

export function countUse(demand: Demand, now: number): void {
  demand.uses = now - demand.usedAt > VISIT_MS ? 1 : demand.uses + 1;
  demand.usedAt = now;
}

const MAX_WAITING = 32;
const BURST = 8;
const REFILL_MS = 60_000;

/** The pages that wait for a build. Unpopular pages are rate-limited to a short burst, then one build a minute. */
export class WaitingList<T extends { readonly demand: Demand }> {
  readonly #jobs = new Map<string, T>();
  #allowance = BURST;
  #refilledAt = Date.now();

  get size(): number {
    return this.#jobs.size;
  }

  /** When the list is full, the least wanted job is dropped. Its next use brings it back. */
  add(job: T): void {
    this.#jobs.set(job.demand.name, job);
    if (this.#jobs.size > MAX_WAITING) this.#jobs.delete(this.#ranked().at(-1)!.demand.name);
  }

  /** Removes and returns the most requested job. Unpopular jobs that are stale or over the rate limit are dropped. */
  take(): T | undefined {
    const now = Date.now();
    this.#allowance = Math.min(BURST, this.#allowance + Math.max(0, now - this.#refilledAt) / REFILL_MS);
    this.#refilledAt = now;
    for (const job of this.#ranked()) {
      const { name, uses, usedAt } = job.demand;
      this.#jobs.delete(name);
      if (uses >= POPULAR_USES) return job;
      if (this.#allowance < 1 || now - usedAt > VISIT_MS) continue;
      this.#allowance--;
      return job;
    }
    return undefined;
  }

  drop(prefix: string): void {
    for (const name of this.#jobs.keys()) if (name.startsWith(prefix)) this.#jobs.delete(name);
  }

  #ranked(): T[] {
    const popular = ({ demand }: T) => Number(demand.uses >= POPULAR_USES);
    return [...this.#jobs.values()].sort((a, b) => popular(b) - popular(a) || b.demand.usedAt - a.demand.usedAt);
  }
}
