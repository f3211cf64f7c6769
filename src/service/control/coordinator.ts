import { setTimeout as sleep } from 'node:timers/promises';
import type { Config, ConfigChange } from '../../config/config.js';
import { PyramidCoordinator } from '../../pyramid/coordination/coordinator.js';
import type { Budget } from '../../scheduler/budget.js';
import type { LaneLoad } from '../../scheduler/fair-queue.js';
import { SharedQueue } from '../../scheduler/shared-queue.js';
import type { Log } from '../../support/log.js';
import type { Control, Eviction, ServerStatus, ServingProcess, Task, TaskAction } from './control.js';
import { TaskQueue } from './task-queue.js';

/** How long a report waits for a process that is stuck. */
const REPORT_TIMEOUT_MS = 5000;

/** Holds what all of a server's processes share: the tasks, the queues of costly work, and changes of configuration. */
export class Coordinator implements Control {
  readonly processes = new Set<ServingProcess>();
  readonly sharedQueue: SharedQueue;
  readonly pyramids: PyramidCoordinator;
  /** Resolves when the latest change of the configuration has reached every process. */
  configApplied: Promise<unknown> = Promise.resolve();
  readonly #tasks: TaskQueue;
  readonly #startedAt = Date.now();

  constructor(
    private readonly config: Config,
    private readonly log: Log,
    budget: Budget,
  ) {
    this.sharedQueue = new SharedQueue(budget, config.get('server.queue_limit'), this.processes);
    this.pyramids = new PyramidCoordinator(config);
    void this.pyramids.pages.clear();
    this.#tasks = new TaskQueue(log);
  }

  /** The links for a server that has only this process. */
  get links() {
    return { control: this as Control, sharedQueue: this.sharedQueue, pyramidCoordinator: this.pyramids };
  }

  async submit(action: TaskAction, verb: string): Promise<Task> {
    return this.#tasks.submit(verb, () =>
      action.verb === 'Sleep' ? sleep(1000 * action.duration, undefined, { ref: false }) : this.evict(action),
    );
  }

  async task(uuid: string): Promise<Task | undefined> {
    return this.#tasks.get(uuid);
  }

  async tasks(): Promise<Task[]> {
    return this.#tasks.list();
  }

  reports(plugin: string): Promise<unknown[]> {
    return this.#askAll((process) => process.report(plugin));
  }

  async configure(settings: Record<string, unknown>): Promise<ConfigChange> {
    const change = this.config.update(settings);
    if (change.changed.length > 0) this.log.info(`Changed through the admin API: ${change.changed.join(', ')}`);
    await this.configApplied;
    return change;
  }

  async status(): Promise<ServerStatus> {
    const [processes, disk] = await Promise.all([this.#askAll((member) => member.status()), this.#disk()]);
    const lanes: Record<string, LaneLoad> = this.sharedQueue.load;
    for (const [name, load] of processes.flatMap((status) => Object.entries(status.lanes))) {
      const { running = 0, waiting = 0, bytes = 0 } = lanes[name] ?? {};
      lanes[name] = { running: running + load.running, waiting: waiting + load.waiting, bytes: bytes + load.bytes };
    }
    const { builds, pages } = this.pyramids;
    return {
      uptimeMs: Date.now() - this.#startedAt,
      processes,
      lanes,
      builds: builds.status,
      decodedPages: pages.status,
      disk,
    };
  }

  async metrics() {
    const [processes, disk] = await Promise.all([this.#askAll((process) => process.metrics()), this.#disk()]);
    return { processes, sharedLanes: this.sharedQueue.load, builds: this.pyramids.builds.status, disk };
  }

  /** The processes share their folders, so only the oldest measures them. */
  async #disk(): Promise<ServerStatus['disk']> {
    const [measured] = await this.#askAll((process) => process.diskUsage(), [...this.processes].slice(0, 1));
    const { bytes, maxBytes } = this.pyramids.pages.status;
    return { ...measured, decodedPages: { bytes, maxBytes } };
  }

  /** Evicts in one process at a time. The first clears the shared stores, so the others have only their memory to clear. */
  async evict(eviction: Eviction): Promise<void> {
    const failures: unknown[] = [];
    for (const process of this.processes) {
      await process.evict(eviction).catch((error) => this.processes.has(process) && failures.push(error));
    }
    if (failures.length > 0) throw failures[0];
  }

  async #askAll<T>(ask: (process: ServingProcess) => Promise<T>, processes = [...this.processes]): Promise<T[]> {
    const late = sleep(REPORT_TIMEOUT_MS, undefined, { ref: false });
    const answers = processes.map((process) => Promise.race([ask(process).catch(() => undefined), late]));
    return (await Promise.all(answers)).filter((answer) => answer !== undefined);
  }
}
