// Works out, from what each worker was doing when it died, which source is killing them.

/** One piece of work that reads a source. */
export interface JournalEntry {
  /** A digest of one version of one source. */
  readonly source: string;
  /** A digest of the variant that was being made from the source. */
  readonly work: string;
}

/** What every worker has to know of earlier deaths. */
export interface Suspicions {
  /** Sources, and pieces of work, that were under way at a death and have not succeeded since. */
  readonly suspected: readonly string[];
  /** Sources that are no longer read. */
  readonly barred: readonly string[];
}

/** Past this many entries in a list, the oldest are dropped. */
const MAX_REMEMBERED = 2000;

/**
 * Many sources are being read when a worker dies, so the first death only makes suspects of them. Workers read suspects
 * one at a time, which lets a second death point at a single source.
 */
export class CrashHistory {
  readonly #suspected = new Set<string>();
  readonly #barred = new Set<string>();

  get suspicions(): Suspicions {
    return { suspected: [...this.#suspected], barred: [...this.#barred] };
  }

  /** Returns the source that is barred for this death, if one is. */
  recordDeath(underWay: readonly JournalEntry[]): string | undefined {
    const repeated = underWay.filter(({ source, work }) => this.#suspected.has(source) || this.#suspected.has(work));
    const culprit = repeated.every(({ source }) => source === repeated[0]!.source) ? repeated[0]?.source : undefined;
    if (culprit) remember(this.#barred, culprit);
    else for (const key of underWay.flatMap(({ source, work }) => [source, work])) remember(this.#suspected, key);
    return culprit;
  }

  clear(keys: readonly string[]): void {
    for (const key of keys) this.#suspected.delete(key);
  }

  /** Lifts every suspicion and every bar. */
  forget(): void {
    this.#suspected.clear();
    this.#barred.clear();
  }
}

function remember(keys: Set<string>, key: string): void {
  keys.add(key);
  if (keys.size > MAX_REMEMBERED) keys.delete(keys.values().next().value!);
}
