import pMap from 'p-map';
import { openService } from '../../app/open-service.js';
import type { BookWriter } from '../../app/plugin-books.js';
import type { Plugin } from '../../app/plugin-definition.js';
import { planBudget } from '../../scheduler/budget.js';
import { SharedQueue } from '../../scheduler/shared-queue.js';
import type { Service } from '../../service/service.js';
import { interruption } from '../interruption.js';
import { type BatchOptions, loadConfiguration } from '../options.js';
import { explain, warningLog } from '../text.js';
import { Progress } from './progress.js';
import { type Item, type Outcome, Report } from './report.js';

/** Commands run without the limits that protect a server from its clients, and leave the server's caches alone. */
const OPERATOR_SETTINGS = {
  max_pixels: 0,
  max_width: 0,
  max_height: 0,
  max_scale: 0,
  'server.request_timeout': 86_400,
  'server.queue_limit': 100_000,
  'server.spool_limit': 0,
  'cache.server.variant.enabled': false,
  'cache.server.info.enabled': false,
  'cache.server.evict_missing': false,
};

type Work<T, R> = (item: T, onProgress: (fraction: number) => void) => Promise<R>;

/** One run of a command over many images, in which a failure is noted and the rest go on. */
export class Batch {
  #progress: Progress | undefined;

  constructor(
    readonly service: Service,
    readonly report: Report,
    readonly signal: AbortSignal,
    readonly jobs: number,
    private readonly plugins: readonly Plugin[],
  ) {}

  async bookWriter(): Promise<BookWriter | undefined> {
    const { config, log } = this.service;
    return this.plugins.findLast(({ books }) => books)?.books?.({ config, log });
  }

  /** Gives the result of `work` for each item, in order. An item that fails is reported and left out. */
  async map<T extends Item, R>(label: string, items: readonly T[], work: Work<T, R>, jobs = this.jobs): Promise<R[]> {
    const progress = new Progress(label, items.length);
    this.#progress = progress;
    const attempt = async (item: T): Promise<R[]> => {
      const onProgress = progress.track();
      try {
        this.signal.throwIfAborted();
        return [await work(item, onProgress)];
      } catch (error) {
        if (!this.signal.aborted) this.note(item, { status: 'failed', reason: explain(error) });
        return [];
      } finally {
        onProgress(1);
      }
    };
    // `attempt` never rejects, so an interrupted run waits for the items under way to clean up.
    const results = await pMap(items, attempt, { concurrency: jobs });
    progress.end();
    this.signal.throwIfAborted();
    return results.flat();
  }

  async each<T extends Item>(label: string, items: readonly T[], work: Work<T, Outcome>, jobs?: number): Promise<void> {
    await this.map(label, items, async (item, onProgress) => this.note(item, await work(item, onProgress)), jobs);
  }

  note({ input, page, output }: Item, outcome: Outcome): void {
    this.#progress?.erase();
    this.report.add({ input, page, output, ...outcome });
  }
}

/** Opens the service, runs `work`, prints the summary and sets the exit status. */
export async function runBatch(
  options: BatchOptions,
  settings: Readonly<Record<string, unknown>>,
  work: (batch: Batch) => Promise<void>,
  report = new Report(options.json === true),
): Promise<void> {
  const { service, jobs, plugins } = await openForOperator(options, settings);
  // A closed pipe, as after `| head`, is no reason to stop halfway.
  process.stdout.on('error', () => {});
  const signal = interruption();
  try {
    await work(new Batch(service, report, signal, jobs, plugins));
  } catch (error) {
    if (!signal.aborted) throw error;
  } finally {
    await service.close();
  }
  if (!report.finish(signal.aborted)) process.exitCode ??= 1;
}

async function openForOperator(options: BatchOptions, settings: Readonly<Record<string, unknown>>) {
  const { config, plugins } = await loadConfiguration(options, { ...OPERATOR_SETTINGS, ...settings });
  const planned = planBudget(config, 1);
  const jobs = options.jobs ?? planned.cores;
  // The memory budget limits how much runs at once, but refuses nothing: a job that exceeds it runs alone.
  const budget = { ...planned, largestBytes: Infinity };
  const sharedQueue = new SharedQueue(budget, Infinity, [], jobs);
  return { service: await openService({ config, log: warningLog(), plugins, budget, sharedQueue }), jobs, plugins };
}
