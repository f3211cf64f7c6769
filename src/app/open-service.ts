import { Caches } from '../cache/caches.js';
import type { Config } from '../config/config.js';
import { DelegateHost, type ScriptKeeper } from '../delegate/host.js';
import { type Budget, planBudget } from '../scheduler/budget.js';
import { type ServerLinks, Service } from '../service/service.js';
import { Sources } from '../source/sources.js';
import type { Log } from '../support/log.js';
import type { Plugin } from './plugin-definition.js';
import { codecsWith } from './start-up.js';

export interface ServiceOptions extends Partial<ServerLinks> {
  readonly config: Config;
  readonly log: Log;
  readonly plugins: readonly Plugin[];
  /** By default, this process has the machine to itself. */
  readonly budget?: Budget;
  readonly isWorker?: boolean;
  /** Reload the delegate script when it changes. */
  readonly watch?: boolean;
  readonly keeper?: ScriptKeeper;
}

/** Puts together everything below HTTP, for a server or a command. */
export async function openService(options: ServiceOptions): Promise<Service> {
  const { config, log, plugins, budget = planBudget(config, 1), watch = false } = options;
  const context = { config, log };
  const share = { memoryShare: budget.cacheShare };
  const codecs = codecsWith(plugins, context);
  const guards = plugins.flatMap((plugin) => plugin.guard?.(context) ?? []);
  // Only a server has `control`. A command is the operator's own work, so no limiter applies to it.
  const limiterContext = { ...context, isWorker: !!options.isWorker };
  const limiters = options.control ? plugins.flatMap((plugin) => plugin.limiter?.(limiterContext) ?? []) : [];
  const delegates = await DelegateHost.load({ ...context, plugins, keeper: options.keeper }, { watch });
  try {
    const caches = await Caches.create(context, Object.assign({}, ...plugins.map(({ caches }) => caches)), share);
    const sources = new Sources(context, Object.assign({}, ...plugins.map(({ sources }) => sources)), share);
    return new Service({ ...options, budget, sources, codecs, caches, delegates, guards, limiters });
  } catch (error) {
    delegates.close();
    throw error;
  }
}
