// What a worker process does, and how it answers the primary one.
import sharp from 'sharp';
import { Config } from '../../config/config.js';
import { createLogs, type Logs } from '../../log/logs.js';
import type { CrashReporter } from '../../service/crashes/guard.js';
import { Journal } from '../../service/crashes/journal.js';
import { messageOf } from '../../support/errors.js';
import { endStart } from '../../support/runtime-tuning.js';
import { lowerPoolPriority } from '../../support/thread-priority.js';
import { Instance } from '../instance.js';
import { BUNDLED_PLUGINS, keysOf, loadPlugin } from '../plugins.js';
import { warmUp } from '../warm-up.js';
import type { PrimaryCalls, WorkerCalls, WorkerSetup } from './calls.js';
import { connect, type Port } from './channel.js';
import { JOURNAL_DESCRIPTOR } from './journal-file.js';
import { sharedQueueClient } from './shared-queue-link.js';

lowerPoolPriority();

let logs: Logs | undefined;
let started: Promise<Instance> | undefined;
let stopped: Promise<void> | undefined;

async function open(setup: WorkerSetup): Promise<Instance> {
  const { settings, pluginFiles, budget, isLeader } = setup;
  // Requests already keep every core busy, and more threads for each would only take more memory.
  sharp.concurrency(Math.ceil(budget.cores / budget.workers));
  const plugins = [...BUNDLED_PLUGINS, ...(await Promise.all(pluginFiles.map(loadPlugin)))];
  const config = Config.from(settings, keysOf(plugins)) as unknown as Config;
  logs = createLogs(config);
  const crashReporter: CrashReporter = {
    journal: setup.hasJournal ? new Journal(JOURNAL_DESCRIPTOR) : undefined,
    clear: (keys) => void primary.clearSuspects(keys).catch(() => {}),
  };
  const links = { sharedQueue, pyramidCoordinator: { connect: () => primary }, control: primary, keeper: primary };
  const options = { config, logs, plugins, budget, isLeader, isWorker: true, crashReporter, ...links };
  const instance = await Instance.create(options);
  instance.service.crashes.learn(setup.suspicions);
  await endStart();
  // The warm-up follows endStart, whose garbage collection would undo much of what V8 optimises during it.
  await warmUp(options).catch((error) => options.logs.log.debug(`The warm-up failed: ${messageOf(error)}`));
  return instance;
}

function stop(): Promise<void> {
  stopped ??= (async () => {
    const instance = await started?.catch(() => undefined);
    await instance?.close().catch((error) => logs?.log.error(`A worker did not stop cleanly: ${messageOf(error)}`));
    await logs?.close();
    process.exit(0);
  })();
  return stopped;
}

const calls: WorkerCalls = {
  async start(setup) {
    started = open(setup);
    const instance = await started;
    // A worker that has been told to stop meanwhile exits here, without listening.
    await stopped;
    return instance.listen();
  },
  async adopt(settings) {
    const { config } = (await started!).service;
    config.adopt(Config.from(settings, config.keys) as unknown as Config);
  },
  learn: async (suspicions) => (await started!).service.crashes.learn(suspicions),
  ping: async () => {},
  buildPyramid: async (name, mayEvict) => (await started!).service.pyramids.buildPyramid(name, mayEvict),
  decodePage: async (name) => (await started!).service.pyramids.decodePage(name),
  forgetPages: async (prefix) => (await started)?.service.pyramids.forgetPages(prefix),
  preempt: (ticket) => sharedQueue.preempt(ticket),
  lendCacheMemory: async (isLent) => (await started!).lendCacheMemory(isLent),
  evict: async (eviction) => (await started!).evict(eviction),
  status: async () => (await started!).status(),
  metrics: async () => (await started!).metrics(),
  diskUsage: async () => (await started!).diskUsage(),
  report: async (plugin) => (await started!).report(plugin),
  stop,
};
const primary: PrimaryCalls = connect(process as unknown as Port, () => calls);
const sharedQueue = sharedQueueClient(primary);

// A terminal or a service manager signals every process of the server, not only the primary one.
process.on('SIGINT', stop).on('SIGTERM', stop).on('SIGHUP', stop);
// A delegate's forgotten promise is no reason to drop the requests of others.
process.on('unhandledRejection', (reason) => {
  (logs?.log ?? console).error(`Unhandled rejection: ${reason instanceof Error ? reason.stack : String(reason)}`);
});
await primary.hello();
