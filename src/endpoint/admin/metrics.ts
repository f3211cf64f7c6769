import { AggregatorRegistry, Counter, Gauge, Histogram, Registry } from 'prom-client';
import type { Service } from '../../service/service.js';
import type { Exchange } from '../http/exchange.js';
import { send } from '../http/send.js';

const BUCKETS = [0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 120];

type Samples = Iterable<readonly [labels: Record<string, string>, value: number]>;

/** One process's metrics. All but the requests' are read from the service when they are asked for. */
export class Metrics {
  readonly #registry = new Registry();
  /** By resource, then status. Counting here costs a request less than a labelled counter does. */
  readonly #requests = new Map<string, Map<number, number>>();
  readonly #latency: Histogram<'route'>;
  #bytes = 0;

  constructor(service: Service) {
    const { caches, sources, images, pyramids, admission } = service;
    const one = (read: () => number) => (): Samples => [[{}, read()]];
    this.#latency = new Histogram({
      name: 'casaba_image_duration_seconds',
      help: 'Time to answer an image request, by render route.',
      labelNames: ['route'],
      buckets: BUCKETS,
      registers: [this.#registry],
    });
    this.#add('requests_total', 'Requests, by resource and status.', ['resource', 'status'], () =>
      [...this.#requests].flatMap(([resource, counts]) =>
        [...counts].map(([status, count]) => [{ resource, status: String(status) }, count] as const),
      ),
    );
    this.#add(
      'reply_bytes_total',
      'Bytes in the bodies of replies.',
      [],
      one(() => this.#bytes),
    );
    this.#add('cache_operations_total', 'Reads and writes of the caches.', ['cache', 'outcome'], () =>
      (['info', 'variant'] as const).flatMap((cache) =>
        Object.entries(caches.stats[cache]).map(([outcome, count]) => [{ cache, outcome }, count] as const),
      ),
    );
    this.#add(
      'origin_reads_total',
      'Requests to remote sources.',
      [],
      one(() => sources.stats.originReads),
    );
    this.#add(
      'origin_bytes_total',
      'Bytes read from remote sources.',
      [],
      one(() => sources.stats.originBytes),
    );
    this.#add('chunk_cache_reads_total', 'Reads of the chunk cache.', ['outcome'], () => [
      [{ outcome: 'hits' }, sources.stats.chunkHits],
      [{ outcome: 'misses' }, sources.stats.chunkMisses],
    ]);
    this.#add('renders', 'Renders, by lane and state.', ['lane', 'state'], () =>
      Object.entries(admission.load).flatMap(([lane, load]) => laneSamples(lane, load)),
    );
    this.#add('pyramid_builds', 'Builds of working pyramids.', ['state'], () => [
      [{ state: 'running' }, pyramids.stats.building],
      [{ state: 'waiting' }, pyramids.stats.waiting],
    ]);
    this.#add('memory_bytes', "The workers' resident memory, and what some of its parts hold.", ['part'], () => [
      [{ part: 'resident' }, process.memoryUsage.rss()],
      [{ part: 'heap_cache' }, caches.stats.heapBytes],
      [{ part: 'infos' }, images.stats.bytes],
      [{ part: 'pending_writes' }, caches.stats.pendingBytes],
    ]);
  }

  record({ resource, route, bytes = 0 }: Exchange, status: number, ms: number): void {
    let counts = this.#requests.get(resource);
    if (!counts) {
      counts = new Map();
      this.#requests.set(resource, counts);
    }
    counts.set(status, (counts.get(status) ?? 0) + 1);
    this.#bytes += bytes;
    if (route) this.#latency.observe({ route }, ms / 1000);
  }

  toJson(): Promise<object[]> {
    return this.#registry.getMetricsAsJSON();
  }

  #add(name: string, help: string, labelNames: readonly string[], read: () => Samples): void {
    addMetric(this.#registry, name, help, labelNames, read);
  }
}

export async function showMetrics(exchange: Exchange): Promise<void> {
  const { control, service } = exchange.site;
  const { processes, largeLane } = await control.metrics();
  const whole = new Registry();
  addMetric(whole, 'renders', 'Renders, by lane and state.', ['lane', 'state'], () => laneSamples('large', largeLane));
  addMetric(whole, 'workers', 'Processes that serve requests.', [], () => [[{}, processes.length]]);
  addMetric(whole, 'memory_budget_bytes', 'server.memory_budget.', [], () => [[{}, service.budget.memory]]);
  const all = AggregatorRegistry.aggregate([...processes, await whole.getMetricsAsJSON()]);
  send(exchange, 200, { 'content-type': all.contentType, 'cache-control': 'no-cache' }, await all.metrics());
}

function laneSamples(lane: string, load: { readonly running: number; readonly waiting: number }) {
  return (['running', 'waiting'] as const).map((state) => [{ lane, state }, load[state]] as const);
}

/** A counter if its name says so, else a gauge. */
function addMetric(registry: Registry, name: string, help: string, labelNames: readonly string[], read: () => Samples) {
  const collect = () => {
    metric.reset();
    for (const [labels, value] of read()) metric.inc(labels, value);
  };
  const options = { name: `casaba_${name}`, help, labelNames, registers: [registry], collect };
  const metric: Counter | Gauge = name.endsWith('_total') ? new Counter(options) : new Gauge(options);
}
