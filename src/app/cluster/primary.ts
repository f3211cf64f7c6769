import cluster, { type Worker } from 'node:cluster';
import { tmpdir } from 'node:os';
import { fileURLToPath } from 'node:url';
import type { ScriptCopy } from '../../delegate/script-files.js';
import { type Budget, planBudget } from '../../scheduler/budget.js';
import { Coordinator } from '../../service/control/coordinator.js';
import { CrashHistory, type JournalEntry } from '../../service/crashes/history.js';
import { CasabaError, messageOf } from '../../support/errors.js';
import type { Log } from '../../support/log.js';
import { WORKER_ENVIRONMENT, workerOptions } from '../../support/runtime-tuning.js';
import type { Configured } from '../configure.js';
import type { PrimaryCalls, WorkerCalls, WorkerSetup } from './calls.js';
import { connect, type Port } from './channel.js';
import { closeUnansweredConnections } from './handed-connections.js';
import { SILENT_SECONDS, watchHeartbeat } from './heartbeat.js';
import { openJournalFile } from './journal-file.js';
import { sharedQueueServer } from './shared-queue-link.js';

/** A worker that dies sooner than this after its start is replaced after a growing pause. */
const STEADY_MS = 10_000;
const MAX_PAUSE_MS = 10_000;
/** The time that a worker gets after the shutdown timeout, to write out its caches and logs. */
const CLEAN_UP_MS = 4000;

/** The first process of `casaba serve`. It serves no request: it starts the workers, and replaces any that dies or hangs. */
export class Primary {
  readonly budget: Budget;
  readonly #coordinator: Coordinator;
  readonly #workers = new Map<Worker, { readonly remote: WorkerCalls; readonly exited: Promise<unknown> }>();
  /** The workers that have been given the configuration, and so have to be told of changes. */
  readonly #started = new Set<WorkerCalls>();
  readonly #crashes = new CrashHistory();
  #script: ScriptCopy | undefined;
  #running = false;

  constructor(
    private readonly configured: Configured,
    private readonly log: Log,
  ) {
    const { config } = configured;
    this.budget = planBudget(config);
    this.#coordinator = new Coordinator(config, log, this.budget);
    config.onChange(() => {
      this.#coordinator.configApplied = Promise.allSettled(
        [...this.#started].map((remote) => remote.adopt(config.given())),
      );
    });
  }

  /** Resolves to the base URLs once every worker listens. */
  async start(): Promise<string[]> {
    this.#running = true;
    try {
      const { config, plugins } = this.configured;
      for (const plugin of plugins) await plugin.setUpPrimary?.({ config, log: this.log });
      // The server may have been told to stop meanwhile.
      if (!this.#running) return [];
      const slots = Array.from({ length: this.budget.workers }, (_, slot) => this.#keepRunning(slot));
      return (await Promise.all(slots))[0]!;
    } catch (error) {
      await this.stop();
      throw error;
    }
  }

  /** Lets the workers drain, and ends those that take too long. */
  async stop(): Promise<void> {
    this.#running = false;
    const limit = 1000 * this.configured.config.get('server.shutdown_timeout') + CLEAN_UP_MS;
    const timer = setTimeout(() => this.kill(), limit);
    const exits = [...this.#workers].map(([worker, { remote, exited }]) => {
      if (this.#started.has(remote)) remote.stop().catch(() => {});
      else worker.process.kill('SIGKILL');
      return exited;
    });
    await Promise.all(exits);
    clearTimeout(timer);
  }

  kill(): void {
    for (const worker of this.#workers.keys()) worker.process.kill('SIGKILL');
  }

  /** Starts a worker, and another whenever it ends. It rejects if the first cannot start, and logs later failures. */
  #keepRunning(slot: number, pause = 0): Promise<string[]> {
    const bornAt = Date.now();
    const { listening, exited, pid } = this.#fork(slot === 0);
    exited.then((how) => {
      if (!this.#running) return;
      this.log.error(`Worker ${pid} ended with ${how}, and is being replaced.`);
      const wait = Date.now() - bornAt > STEADY_MS ? 0 : pause;
      const replace = () =>
        this.#keepRunning(slot, Math.min(MAX_PAUSE_MS, 2 * wait + 250)).catch((error) => {
          if (this.#running) this.log.error(`A worker could not start: ${messageOf(error)}`);
        });
      setTimeout(() => this.#running && replace(), wait);
    });
    return listening;
  }

  #fork(isLeader: boolean) {
    const journal = openJournalFile([this.configured.config.get('temp_pathname') ?? tmpdir(), tmpdir(), '/dev/shm']);
    const stdio = [0, 1, 2, 'ipc', ...(journal ? [journal.descriptor] : [])];
    const exec = fileURLToPath(new URL('./worker-main.js', import.meta.url));
    cluster.setupPrimary({ exec, execArgv: workerOptions(), args: [], stdio });
    const worker = cluster.fork({ ...WORKER_ENVIRONMENT, ...process.env });
    closeUnansweredConnections(worker.process);
    const coordinator = this.#coordinator;
    const remote: WorkerCalls = connect(worker as unknown as Port, () => calls);
    const queue = sharedQueueServer(coordinator.sharedQueue, remote);
    let hello = () => {};
    const calls: PrimaryCalls = {
      ...queue,
      ...coordinator.pyramids.connect(remote),
      hello: async () => hello(),
      keepScript: async (copy) => {
        this.#script = copy;
      },
      keptScript: async () => this.#script,
      clearSuspects: async (keys) => this.#updateCrashes(() => this.#crashes.clear(keys)),
      submit: (action, verb) => {
        if (action.verb === 'PurgeCache') this.#updateCrashes(() => this.#crashes.forget());
        return coordinator.submit(action, verb);
      },
      evict: (eviction) => coordinator.evict(eviction),
      task: (uuid) => coordinator.task(uuid),
      tasks: () => coordinator.tasks(),
      reports: (plugin) => coordinator.reports(plugin),
      configure: (settings) => coordinator.configure(settings),
      status: () => coordinator.status(),
      metrics: () => coordinator.metrics(),
    };
    worker.on('error', (error) => this.log.debug(`Worker ${worker.process.pid}: ${error.message}`));
    const exited = new Promise<string>((resolve) => {
      worker.process.once('close', (code, signal) => {
        queue.leaveAll();
        coordinator.pyramids.disconnect(remote);
        coordinator.processes.delete(remote);
        this.#started.delete(remote);
        this.#workers.delete(worker);
        this.#recordDeath(journal?.readAndClose() ?? []);
        resolve(signal ?? `status ${code}`);
      });
    });
    this.#workers.set(worker, { remote, exited });

    const listening = new Promise<string[]>((resolve, reject) => {
      hello = () => this.#setUp(remote, { isLeader, hasJournal: !!journal }).then(resolve, reject);
      exited.then((how) => reject(new CasabaError('INTERNAL', `A worker ended with ${how} as it started.`)));
    });
    const kill = () => worker.process.kill('SIGKILL');
    const endSilent = () => {
      this.log.error(
        `Worker ${worker.process.pid} has not answered for ${SILENT_SECONDS} seconds, and is being ended.`,
      );
      kill();
    };
    // Until it listens, a worker may be busy for long with loading a delegate.
    listening.then(() => exited.then(watchHeartbeat(remote.ping, endSilent)), kill);
    return { listening, exited, pid: worker.process.pid };
  }

  #setUp(remote: WorkerCalls, own: Pick<WorkerSetup, 'isLeader' | 'hasJournal'>): Promise<string[]> {
    const { config, pluginFiles } = this.configured;
    this.#started.add(remote);
    this.#coordinator.processes.add(remote);
    const { suspicions } = this.#crashes;
    return remote.start({ settings: config.given(), pluginFiles, budget: this.budget, suspicions, ...own });
  }

  #recordDeath(underWay: readonly JournalEntry[]): void {
    if (!this.#running || underWay.length === 0) return;
    this.#updateCrashes(() => {
      if (this.#crashes.recordDeath(underWay))
        this.log.error('The same source has now ended two workers, and is barred.');
    });
  }

  /** Changes the record of which sources crash workers, and sends it to every worker. */
  #updateCrashes(change: () => void): void {
    change();
    for (const remote of this.#started) remote.learn(this.#crashes.suspicions).catch(() => {});
  }
}
