import { CasabaError, hasCode, isDiskFull, messageOf, quote, systemCodeOf } from '../support/errors.js';
import type { Log } from '../support/log.js';
import { type BuilderContext, type BuildRequest, buildPyramid } from './builder.js';
import type { BuildOutcome } from './coordination/calls.js';
import type { SharedPyramids, SharedResult } from './shared-pyramids.js';

export interface BuildJob extends Omit<BuildRequest, 'mayEvict' | 'isForced' | 'signal'> {
  readonly identifier: string;
  /** Called when the pyramid is in the store. */
  ready(): Promise<void>;
}

interface RunnerContext extends BuilderContext {
  readonly log: Log;
  readonly shared?: SharedPyramids | undefined;
}

const UNWRITABLE = new Set(['EACCES', 'EPERM', 'EROFS', 'ENOTDIR', 'EEXIST', 'ENOENT', 'ELOOP']);

/** Runs the builds that this process has been given, and logs how they end. */
export class BuildRunner {
  readonly counts = { built: 0 };
  readonly #running = new Map<AbortController, { readonly name: string; readonly ended: Promise<unknown> }>();
  #warnedOfDisk = false;

  constructor(private readonly context: RunnerContext) {}

  /** Runs a build that the primary's queue has chosen. A failure is logged, and given as the outcome. */
  async buildQueued(job: BuildJob, mayEvict: boolean): Promise<BuildOutcome> {
    try {
      const result = await this.#run(job, { mayEvict, isForced: false });
      if (this.context.shared?.isUnpublished(job.name)) return 'unpublished';
      return result === 'published' ? 'present' : result;
    } catch (error) {
      return (error as Error | undefined)?.name === 'AbortError' ? 'dropped' : this.#report(job, error);
    }
  }

  /** Builds a pyramid at once, even if earlier builds of it failed. */
  async buildNow(job: BuildJob, signal?: AbortSignal): Promise<'built' | 'present'> {
    try {
      const result = await this.#run(job, { mayEvict: true, isForced: true }, signal);
      return result === 'built' || result === 'published' ? 'built' : 'present';
    } catch (cause) {
      if (signal?.aborted || cause instanceof CasabaError) throw cause;
      const reason = (cause instanceof Error && 'syscall' in cause && systemCodeOf(cause)) || messageOf(cause);
      throw new CasabaError('INTERNAL', `The working pyramid could not be built: ${reason}`, { cause });
    }
  }

  /** Ends the builds whose names start with `prefix`. */
  async cancel(prefix: string): Promise<void> {
    const chosen = [...this.#running].filter(([, { name }]) => name.startsWith(prefix));
    for (const [controller] of chosen) controller.abort();
    await Promise.all(chosen.map(([, { ended }]) => ended));
  }

  #run(job: BuildJob, how: Pick<BuildRequest, 'mayEvict' | 'isForced'>, outer?: AbortSignal): Promise<SharedResult> {
    const controller = new AbortController();
    const signal = outer ? AbortSignal.any([outer, controller.signal]) : controller.signal;
    const build = this.#build({ ...job, ...how, signal }).finally(() => this.#running.delete(controller));
    this.#running.set(controller, { name: job.name, ended: build.catch(() => {}) });
    return build;
  }

  async #build(request: BuildJob & BuildRequest): Promise<SharedResult> {
    const started = Date.now();
    const buildHere = () => buildPyramid(this.context, request);
    const result = await (this.context.shared?.build(request, buildHere) ?? buildHere()).catch((error) => {
      // Each decoder throws its own error when it is aborted, so the signal's reason is thrown instead.
      request.signal.throwIfAborted();
      throw error;
    });
    if (result === 'built') {
      this.counts.built++;
      this.#warnedOfDisk = false;
      this.context.log.info(`Built a working pyramid of ${quote(request.identifier)} in ${Date.now() - started} ms.`);
    }
    if (result === 'built' || result === 'present' || result === 'published') await request.ready();
    return result;
  }

  #report(job: BuildJob, error: unknown): BuildOutcome {
    const { log, store } = this.context;
    const reason = messageOf(error);
    if (isDiskFull(error)) {
      if (!this.#warnedOfDisk) log.warn(`No working pyramids are built while ${store.folder} is full: ${reason}`);
      this.#warnedOfDisk = true;
      return 'disk full';
    }
    if (isUnwritable(error, store.folder)) {
      log.warn(`No working pyramids will be built, because cache.pyramid.pathname cannot be written: ${reason}`);
      return 'unwritable';
    }
    const level = hasCode(error, 'OVERLOADED', 'SOURCE_CHANGED') ? 'debug' : 'warn';
    log[level](`The working pyramid of ${quote(job.identifier)} could not be built: ${reason}`);
    return 'failed';
  }
}

/** Whether the folder or its lock could not be made. Any other file may be missing because of a purge. */
function isUnwritable(error: unknown, folder: string): boolean {
  const { code = '', path } = (error ?? {}) as NodeJS.ErrnoException;
  return UNWRITABLE.has(code) && path !== undefined && (folder.startsWith(path) || path.endsWith('build.lock'));
}
