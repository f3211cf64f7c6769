import type { Identifier } from '../../image/index.js';
import { FairQueue } from '../../scheduler/fair-queue.js';
import type { ObjectStat } from '../../source/byte-reader.js';
import type { Awaitable } from '../../support/async.js';
import { digest } from '../../support/digest.js';
import { CasabaError, quote } from '../../support/errors.js';
import { getOrCreate } from '../../support/once.js';
import type { Suspicions } from './history.js';
import type { Journal } from './journal.js';

/** Tells the primary process what a worker is reading, so that a crash can be traced to its source image. */
export interface CrashReporter {
  readonly journal: Journal | undefined;
  /** Reports that these suspected sources have since been read safely. */
  clear(keys: readonly string[]): void;
}

interface Guarded {
  readonly identifier: Identifier;
  readonly stat: ObjectStat;
}

/** The task of reading a source's headers. Its success does not show that the source's pixels are harmless. */
export const OPENING = 'opening';

/** Wraps all work that reads a source, so that a source which kills workers cannot do so on every request. */
export class CrashGuard {
  #suspected = new Set<string>();
  #barred = new Set<string>();
  /** Suspects are read one at a time. Header reads have their own lane, or a manifest and a render could deadlock. */
  readonly #oneAtATime = new FairQueue({ opening: { turns: 1 }, render: { turns: 1 } }, { bytes: 0 });
  readonly #keys = new WeakMap<ObjectStat, string>();

  /** Without a reporter no process is left to learn from a crash, and the guard does nothing. */
  constructor(private readonly crashReporter?: CrashReporter) {}

  learn({ suspected, barred }: Suspicions): void {
    this.#suspected = new Set(suspected);
    this.#barred = new Set(barred);
  }

  /** `task` is a digest of what is asked, or `OPENING`. Guarded work must not wait for other guarded work. */
  async run<T>(image: Guarded, task: string, read: () => Awaitable<T>, signal?: AbortSignal): Promise<T> {
    const { crashReporter } = this;
    if (!crashReporter) return read();
    const { stat } = image;
    const source = getOrCreate(this.#keys, stat, () =>
      digest(JSON.stringify([stat.location, stat.version, stat.size])),
    );
    const work = task === OPENING ? `${OPENING}:${source}` : task;
    const isSuspect = () => this.#suspected.has(source) || this.#suspected.has(work);
    const leave = isSuspect()
      ? await this.#oneAtATime.enter(
          { lane: task === OPENING ? 'opening' : 'render', client: '', turns: 1, bytes: 0 },
          signal,
        )
      : undefined;
    let erase: (() => void) | undefined;
    try {
      if (this.#barred.has(source)) throw barred(image.identifier);
      erase = crashReporter.journal?.note({ source, work });
      const result = await read();
      const cleared = (task === OPENING ? [work] : [work, source]).filter((key) => this.#suspected.delete(key));
      if (cleared.length > 0) crashReporter.clear(cleared);
      return result;
    } finally {
      erase?.();
      leave?.();
    }
  }
}

function barred(identifier: Identifier): CasabaError {
  return new CasabaError(
    'SOURCE_CRASHES',
    `Reading ${quote(identifier)} has ended a process of the server twice. It is refused until the file changes, ` +
      'the cache is purged or the server is restarted.',
  );
}
