import type { Config } from '../config/config.js';
import { createLogs } from '../log/logs.js';
import { planBudget } from '../scheduler/budget.js';
import { Coordinator } from '../service/control/coordinator.js';
import type { Service } from '../service/service.js';
import { type ConfigureOptions, configure, refuseFaults } from './configure.js';
import { folderSettings } from './folder.js';
import { Instance } from './instance.js';
import { logStartUp } from './start-up.js';

export interface ServerOptions extends ConfigureOptions {
  /** Serve the images in this folder, whatever source the configuration names. */
  readonly folder?: string | undefined;
  /** Where the console appenders write. The default is standard output. */
  readonly stdout?: NodeJS.WritableStream | undefined;
}

export interface Server {
  /** `config.update` changes it while the server runs. */
  readonly config: Config;
  /** Resolves to the base URLs, such as `http://127.0.0.1:8182`, that of plain HTTP first. */
  listen(): Promise<string[]>;
  /** Lets running requests finish, then frees everything. */
  close(): Promise<void>;
}

/** A server in this process. It has no workers, handles no signals, and shares nothing with another server. */
export function createServer(options: ServerOptions = {}): Promise<Server> {
  return openServer(options);
}

/** As `createServer`, with the parts that are not public. */
export async function openServer(options: ServerOptions): Promise<Server & { readonly service: Service }> {
  const settings = { ...options.settings, ...(options.folder !== undefined && folderSettings(options.folder)) };
  const configured = await configure({ ...options, settings });
  const { config, plugins } = configured;
  // A program may start a server first and give it a source later.
  refuseFaults(config, plugins, { needsSource: false });
  const logs = createLogs(config, options);
  try {
    await logStartUp(configured, logs.log);
    const budget = planBudget(config, 1);
    const control = new Coordinator(config, logs.log, budget);
    const instance = await Instance.create({ config, logs, plugins, budget, ...control.links, isLeader: true });
    control.processes.add(instance);
    const stopWatching = configured.watch(logs.log);
    let closed: Promise<void> | undefined;
    const close = () => {
      stopWatching();
      closed ??= instance.close().finally(() => logs.close());
      return closed;
    };
    const listen = () =>
      instance.listen().catch(async (error) => {
        await close();
        throw error;
      });
    return { config, service: instance.service, listen, close };
  } catch (error) {
    await logs.close();
    throw error;
  }
}
