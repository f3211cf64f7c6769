// The entry point of a worker process.
import sharp from 'sharp';
import { Config } from '../../config/config.js';
import { createLogs, type Logs } from '../../log/logs.js';
import { messageOf } from '../../support/errors.js';
import { Instance } from '../instance.js';
import { BUNDLED_PLUGINS, keysOf, loadPlugin } from '../plugins.js';
import type { Briefing, PrimaryCalls, WorkerCalls } from './calls.js';
import { connect, type Port } from './channel.js';
import { borrowLane } from './shared-lane.js';

let logs: Logs | undefined;
let started: Promise<Instance> | undefined;
let stopped: Promise<void> | undefined;

async function open({ settings, pluginFiles, budget, leads }: Briefing): Promise<Instance> {
  // Requests already keep every core busy, and more threads for each would only take more memory.
  sharp.concurrency(Math.ceil(budget.cores / budget.workers));
  const plugins = [...BUNDLED_PLUGINS, ...(await Promise.all(pluginFiles.map(loadPlugin)))];
  const config = Config.from(settings, keysOf(plugins)) as unknown as Config;
  logs = createLogs(config);
  const largeLane = borrowLane(primary);
  return Instance.create({ config, logs, plugins, budget, leads, largeLane, control: primary, keeper: primary });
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
  async start(briefing) {
    started = open(briefing);
    return (await started).listen();
  },
  async adopt(settings) {
    const { config } = (await started!).service;
    config.adopt(Config.from(settings, config.keys) as unknown as Config);
  },
  evict: async (eviction) => (await started!).evict(eviction),
  status: async () => (await started!).status(),
  metrics: async () => (await started!).metrics(),
  stop,
};
const primary: PrimaryCalls = connect(process as unknown as Port, calls);

// A terminal or a service manager signals every process of the server, not only the primary one.
process.on('SIGINT', stop).on('SIGTERM', stop).on('SIGHUP', stop);
// A delegate's forgotten promise is no reason to drop the requests of others.
process.on('unhandledRejection', (reason) => {
  (logs?.log ?? console).error(`Unhandled rejection: ${reason instanceof Error ? reason.stack : String(reason)}`);
});
await primary.hello();
