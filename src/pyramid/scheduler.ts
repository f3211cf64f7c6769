import { CasabaError, hasCode, messageOf, quote, systemCodeOf } from '../support/errors.js';
import type { Log } from '../support/log.js';
import { type BuilderContext, type BuildOrder, buildPyramid, isDiskFull } from './builder.js';
import { type Demand, POPULAR_USES, WaitingList } from './policy.js';
import type { SharedPyramids, SharedResult } from './shared-pyramids.js';

export interface BuildJob {
  readonly identifier: string;
  readonly demand: Demand & { retryAt: number; builtAt: number };
  readonly order: Omit<BuildOrder, 'name' | 'mayEvict' | 'insist' | 'signal'>;
  /** Called when the pyramid is in the store. */
  ready(): Promise<void>;
}

interface SchedulerContext extends BuilderContext {
  readonly log: Log;
  readonly shared?: SharedPyramids | undefined;
}

const RETRY_MS = 60_000;
/** How often to see whether the replica that is building a pyramid has died. */
const CLAIMED_RETRY_MS = 5000;
/** A pyramid that a full store has evicted stays out this long, so that two images do not take turns. */
const COMEBACK_MS = 600_000;
const FULL_DISK_PAUSE_MS = 300_000;
const UNWRITABLE = new Set(['EACCES', 'EPERM', 'EROFS', 'ENOTDIR', 'EEXIST', 'ENOENT', 'ELOOP']);

/** Runs this process's builds, and decides what a failure means for the next. */
export class Scheduler {
  readonly counts = { built: 0, failed: 0 };
  readonly #waiting = new WaitingList<BuildJob>();
  readonly #running = new Map<AbortController, { readonly name: string; readonly ended: Promise<unknown> }>();
  #draining: Promise<void> | undefined;
  #pausedUntil = 0;
  #warnedOfDisk = false;

  constructor(private readonly context: SchedulerContext) {}

  get waiting(): number {
    return this.#waiting.size;
  }

  get running(): number {
    return this.#running.size;
  }

  get paused(): boolean {
    return Date.now() < this.#pausedUntil;
  }

  /** Whether `add` would do anything. */
  wants({ name, retryAt }: BuildJob['demand']): boolean {
    if (this.paused || Date.now() < retryAt || this.#waiting.has(name)) return false;
    for (const build of this.#running.values()) if (build.name === name) return false;
    return true;
  }

  add(job: BuildJob): void {
    this.#waiting.add(job);
    this.#draining ??= this.#drain();
  }

  /** Builds ahead of the waiting list, whatever failed before. */
  async insist(job: BuildJob, signal?: AbortSignal): Promise<'built' | 'present'> {
    try {
      const result = await this.#run(job, true, signal);
      return result === 'built' || result === 'published' ? 'built' : 'present';
    } catch (cause) {
      if (signal?.aborted || cause instanceof CasabaError) throw cause;
      const reason = (cause instanceof Error && 'syscall' in cause && systemCodeOf(cause)) || messageOf(cause);
      throw new CasabaError('INTERNAL', `The working pyramid could not be built: ${reason}`, { cause });
    }
  }

  /** Drops the waiting builds whose names start with `prefix`, and ends the running ones. */
  async cancel(prefix: string): Promise<void> {
    this.#waiting.drop(prefix);
    const chosen = [...this.#running].filter(([, { name }]) => name.startsWith(prefix));
    for (const [controller] of chosen) controller.abort();
    await Promise.all(chosen.map(([, { ended }]) => ended));
  }

  async settled(): Promise<void> {
    await Promise.all([this.#draining, ...[...this.#running.values()].map(({ ended }) => ended)]);
  }

  async #drain(): Promise<void> {
    // Lets `add` store this promise before it can end.
    await null;
    for (let job = this.#waiting.take(); job; job = this.#waiting.take()) {
      if (this.paused || !this.context.config.get('cache.pyramid.enabled')) continue;
      const { demand } = job;
      try {
        const result = await this.#run(job, false);
        if (result === 'given up') demand.retryAt = Date.now() + COMEBACK_MS;
        if (result === 'claimed') demand.retryAt = Date.now() + CLAIMED_RETRY_MS;
        if (this.context.shared?.isUnpublished(demand.name)) demand.retryAt = Date.now() + RETRY_MS;
        if (result === 'no room') demand.retryAt = demand.builtAt + COMEBACK_MS;
      } catch (error) {
        if ((error as Error | undefined)?.name !== 'AbortError') this.#failed(job, error);
      }
    }
    this.#draining = undefined;
  }

  #run(job: BuildJob, insist: boolean, outer?: AbortSignal): Promise<SharedResult> {
    const controller = new AbortController();
    const signal = outer ? AbortSignal.any([outer, controller.signal]) : controller.signal;
    const build = this.#build(job, insist, signal).finally(() => this.#running.delete(controller));
    this.#running.set(controller, { name: job.demand.name, ended: build.catch(() => {}) });
    return build;
  }

  async #build(job: BuildJob, insist: boolean, signal: AbortSignal): Promise<SharedResult> {
    const { demand } = job;
    const started = Date.now();
    const mayEvict = () => insist || (demand.uses >= POPULAR_USES && started - demand.builtAt > COMEBACK_MS);
    const order = { ...job.order, name: demand.name, mayEvict, insist, signal };
    const buildHere = () => buildPyramid(this.context, order);
    const result = await (this.context.shared?.build(order, buildHere) ?? buildHere()).catch((error) => {
      // A decoder has its own words for being stopped.
      signal.throwIfAborted();
      this.counts.failed++;
      throw error;
    });
    if (result === 'built') {
      this.counts.built++;
      this.#warnedOfDisk = false;
      demand.builtAt = Date.now();
      this.context.log.info(`Built a working pyramid of ${quote(job.identifier)} in ${Date.now() - started} ms.`);
    }
    if (result === 'built' || result === 'present' || result === 'published') await job.ready();
    return result;
  }

  #failed(job: BuildJob, error: unknown): void {
    const { log, store } = this.context;
    const reason = messageOf(error);
    job.demand.retryAt = Date.now() + RETRY_MS;
    if (isDiskFull(error)) {
      this.#pausedUntil = Date.now() + FULL_DISK_PAUSE_MS;
      if (!this.#warnedOfDisk) log.warn(`No working pyramids are built while ${store.folder} is full: ${reason}`);
      this.#warnedOfDisk = true;
    } else if (isUnwritable(error, store.folder)) {
      this.#pausedUntil = Number.POSITIVE_INFINITY;
      log.warn(`No working pyramids will be built, because cache.pyramid.pathname cannot be written: ${reason}`);
    } else {
      const level = hasCode(error, 'OVERLOADED', 'SOURCE_CHANGED') ? 'debug' : 'warn';
      log[level](`The working pyramid of ${quote(job.identifier)} could not be built: ${reason}`);
    }
  }
}

/** Whether the folder or its lock could not be made. A file that vanished in mid-build is another process's purge. */
function isUnwritable(error: unknown, folder: string): boolean {
  const { code = '', path } = (error ?? {}) as NodeJS.ErrnoException;
  return UNWRITABLE.has(code) && path !== undefined && (folder.startsWith(path) || path.endsWith('build.lock'));
}
