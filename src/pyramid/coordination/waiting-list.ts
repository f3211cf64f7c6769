/** A page with this many uses is popular. A viewer asks for as many tiles at once, whereas a crawler moves on sooner. */
export const POPULAR_USES = 4;
/** Uses that are further apart than this do not add up, and a page that was hardly used is not built after it. */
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

/** Pages that wait for a build. Those that were hardly used get a few builds at once, then one a minute. */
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

  /** Removes and gives the most wanted job that deserves a build. */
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
