import { getHeapStatistics } from 'node:v8';
import { Metrics } from '../endpoint/admin/metrics.js';
import { createRouter } from '../endpoint/endpoints.js';
import type { Exchange } from '../endpoint/http/exchange.js';
import type { Router } from '../endpoint/http/router.js';
import { clientOf } from '../endpoint/images/endpoint-client.js';
import type { Logs } from '../log/logs.js';
import type { Budget } from '../scheduler/budget.js';
import type { Eviction, ProcessStatus, ServingProcess, StoreUsage } from '../service/control/control.js';
import { DiskUsage } from '../service/disk-usage.js';
import type { ServerLinks, Service } from '../service/service.js';
import { removeWithdrawnImages } from '../service/withdrawals.js';
import { collectGarbage } from '../support/runtime-tuning.js';
import { sweepTemporaryFiles } from '../support/temporary-files.js';
import { Listeners } from './listeners.js';
import { accessEntryOf, serverAdmin, wrapWith } from './monitors.js';
import { openService, type ServiceOptions } from './open-service.js';
import type { Monitor } from './plugin-monitor.js';
import { BUNDLED_PLUGINS } from './plugins.js';
import { loadTls } from './tls.js';

export interface InstanceOptions extends ServerLinks, Omit<ServiceOptions, 'log' | keyof ServerLinks> {
  readonly logs: Logs;
  readonly budget: Budget;
  /** One process of each server is its leader, and does the background work such as sweeping the caches. */
  readonly isLeader: boolean;
}

/** What serves requests in one process. */
export class Instance implements ServingProcess {
  readonly #metrics: Metrics;
  readonly #router: Router;
  readonly #logs: Logs;
  readonly #disk: DiskUsage;
  /** The plugins' monitors, by the names of their plugins. */
  readonly #monitors = new Map<string, Monitor>();
  readonly #activeMonitors: () => readonly Monitor[];
  #listeners: Listeners | undefined;
  #stopWithdrawals: (() => void) | undefined;

  private constructor(
    readonly service: Service,
    { logs, control, plugins }: InstanceOptions,
  ) {
    this.#logs = logs;
    this.#disk = new DiskUsage(service);
    this.#activeMonitors = service.config.derive(() => [...this.#monitors.values()].filter((one) => one.isActive()));
    this.#metrics = new Metrics(service);
    this.#router = createRouter({
      service,
      control,
      log: logs.log,
      protocols: plugins.flatMap(({ protocols = [] }) => protocols),
      // No route that comes with Casaba has a schema.
      hasSchemas: plugins.some((plugin) => plugin.endpoints && !BUNDLED_PLUGINS.includes(plugin)),
      onEnd: (exchange) => this.#record(exchange),
    });
  }

  static async create(options: InstanceOptions): Promise<Instance> {
    const { config, logs, plugins, isLeader } = options;
    const tls = config.get('server.https.enabled') ? await loadTls(config) : undefined;
    const service = await openService({ ...options, log: logs.log, watch: true });
    try {
      // A misspelled source is better refused now than at the first request.
      if (!config.get('source.delegate')) await service.sources.get(config.get('source.static'));
      const instance = new Instance(service, options);
      const router = instance.#router;
      for (const plugin of plugins) {
        const monitor = await plugin.monitor?.({ config, log: logs.log });
        if (monitor) instance.#monitors.set(plugin.name, monitor);
      }
      router.wrap = wrapWith(instance.#monitors.values());
      for (const plugin of plugins.filter(({ endpoints }) => endpoints)) {
        const admin = serverAdmin(service, options.control, plugin.name);
        router.extend((app) => plugin.endpoints?.(app, { config, log: logs.log, clientOf, admin }));
      }
      await router.app.ready();
      instance.#listeners = new Listeners(router, config, tls);
      if (isLeader) service.caches.startWorker();
      if (isLeader) service.copies.startSweeping();
      if (isLeader) instance.#stopWithdrawals = removeWithdrawnImages(service);
      // A worker or a server that was killed may have left temporary files behind.
      await sweepTemporaryFiles(service.tempDir);
      return instance;
    } catch (error) {
      await service.close();
      throw error;
    }
  }

  listen(options?: { readonly exclusive: boolean }): Promise<string[]> {
    return this.#listeners!.listen(options);
  }

  async close(): Promise<void> {
    this.#router.site.draining = true;
    this.#stopWithdrawals?.();
    await this.#listeners?.close();
    await this.#router.app.close();
    await this.service.close();
  }

  evict(eviction: Eviction): Promise<void> {
    return this.service.evict(eviction).finally(() => this.#disk.expire());
  }

  async lendCacheMemory(isLent: boolean): Promise<void> {
    this.service.caches.lendMemory(isLent);
    if (isLent) collectGarbage();
  }

  async status(): Promise<ProcessStatus> {
    const heap = getHeapStatistics();
    const { scheduler, caches } = this.service;
    return {
      pid: process.pid,
      residentBytes: process.memoryUsage.rss(),
      usedHeapBytes: heap.used_heap_size,
      totalHeapBytes: heap.total_heap_size,
      maxHeapBytes: heap.heap_size_limit,
      infos: this.service.images.stats,
      lanes: scheduler.load,
      heapCacheBytes: caches.stats.heapBytes,
      spooledBytes: scheduler.spooled.bytes,
    };
  }

  async metrics(): Promise<object[]> {
    return this.#metrics.toJson();
  }

  diskUsage(): Promise<Record<string, StoreUsage>> {
    return this.#disk.read();
  }

  async report(plugin: string): Promise<unknown> {
    return this.#monitors.get(plugin)?.report?.();
  }

  #record(exchange: Exchange): void {
    const { response } = exchange;
    const ms = performance.now() - exchange.startedAt;
    // nginx's number for a client that left before its reply began.
    const status = response.headersSent ? response.statusCode : 499;
    this.#metrics.record(exchange, status, ms);
    const monitors = this.#activeMonitors();
    if (!this.#logs.access && monitors.length === 0) return;
    const entry = accessEntryOf(exchange, status, ms);
    this.#logs.access?.(entry);
    for (const monitor of monitors) monitor.record?.(entry, exchange);
  }
}
