import { type LanguageContext, messageOf } from '../../src/plugin.js';
import type { RubyKeys } from './keys.js';
import { RubyProcess, type ScriptReport } from './process.js';

/** A process whose oldest call has waited this long is passed over, if there is another. */
const SLOW_MS = 50;
/** After a process has failed to start, the pool does not try to grow for this long. */
const PAUSE_MS = 10_000;

/**
 * The processes that run one version of a script. Each runs many hooks at once on threads, as JRuby did. Calls go to
 * the first one while it keeps up, because calls that travel together cost much less than calls that are spread out.
 */
export class RubyPool {
  #processes: RubyProcess[] = [];
  #failedAt = Number.NEGATIVE_INFINITY;
  #closed = false;

  constructor(
    private readonly path: string,
    private readonly context: LanguageContext<RubyKeys>,
  ) {}

  start(): Promise<ScriptReport> {
    return this.#add().loaded;
  }

  choose(): RubyProcess {
    if (!this.#processes.every(({ isUsable }) => isUsable)) {
      this.#processes = this.#processes.filter(({ isUsable }) => isUsable);
    }
    if (this.#processes.length === 0) return this.#addAnother();
    const now = performance.now();
    const ready = this.#processes.filter(({ isReady }) => isReady);
    const quick = ready.find((process) => process.waitingMs(now) < SLOW_MS);
    if (quick) return quick;
    const mayGrow = this.#processes.length < this.context.config.get('delegate.ruby.processes');
    if (mayGrow && ready.length === this.#processes.length && now - this.#failedAt > PAUSE_MS) this.#addAnother();
    return ready.sort((a, b) => a.calls - b.calls)[0] ?? this.#processes[0]!;
  }

  /** The processes end once they are idle. A request that still runs this version of the script can start another. */
  close(): void {
    this.#closed = true;
    for (const process of this.#processes) process.endWhenIdle();
  }

  #add(): RubyProcess {
    const process = new RubyProcess(this.path, this.context);
    this.#processes.push(process);
    if (this.#closed) process.endWhenIdle();
    return process;
  }

  /** A further process loads the same text as the first did, whatever the files hold now. */
  #addAnother(): RubyProcess {
    const process = this.#add();
    process.loaded.catch((error) => {
      this.#failedAt = performance.now();
      if (!this.#closed)
        this.context.log.error(`Another Ruby process could not load ${this.path}: ${messageOf(error)}`);
    });
    return process;
  }
}
