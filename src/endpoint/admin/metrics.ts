import type { Service } from '../../service/service.js';
import { getOrCreate } from '../../support/once.js';
import type { Exchange } from '../http/exchange.js';
import { send } from '../http/send.js';

const BUCKETS = [0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 120];

interface Sample {
  readonly labels: Record<string, string>;
  readonly value: number;
}

/** A histogram of reply times: a count for each bucket, a last count for slower replies, and the total seconds. */
interface Durations {
  readonly counts: number[];
  seconds: number;
}

/** One process's metrics. Those of requests are counted here, and the rest are read from the service on demand. */
export class Metrics {
  /** Counts of requests by resource, then status. Maps cost a request less than prom-client's labelled metrics do. */
  readonly #requests = new Map<string, Map<number, number>>();
  readonly #durations = new Map<string, Durations>();
  #bytes = 0;

  constructor(private readonly service: Service) {}

  record({ resource, route, bytes = 0 }: Exchange, status: number, ms: number): void {
    const counts = getOrCreate(this.#requests, resource, () => new Map());
    counts.set(status, (counts.get(status) ?? 0) + 1);
    this.#bytes += bytes;
    if (!route) return;
    const empty = () => ({ counts: Array<number>(BUCKETS.length + 1).fill(0), seconds: 0 });
    const durations = getOrCreate(this.#durations, route, empty);
    durations.counts[BUCKETS.findLastIndex((most) => most < ms / 1000) + 1]!++;
    durations.seconds += ms / 1000;
  }

  toJson(): object[] {
    const { caches, sources, images, scheduler } = this.service;
    const { originReads, originBytes, chunkHits: hits, chunkMisses: misses } = sources.stats;
    const requests = [...this.#requests].flatMap(([resource, counts]) =>
      samples('status', Object.fromEntries(counts), { resource }),
    );
    const cacheUse = (['info', 'variant'] as const).flatMap((cache) =>
      samples('outcome', caches.stats[cache], { cache }),
    );
    const memory = {
      resident: process.memoryUsage.rss(),
      heap_cache: caches.stats.heapBytes,
      infos: images.stats.bytes,
      pending_writes: caches.stats.pendingBytes,
    };
    return [
      durationsMetric(this.#durations),
      metric('requests_total', 'Requests, by resource and status.', requests),
      metric('reply_bytes_total', 'Bytes in the bodies of replies.', this.#bytes),
      metric('cache_operations_total', 'Reads and writes of the caches.', cacheUse),
      metric('origin_reads_total', 'Requests to remote sources.', originReads),
      metric('origin_bytes_total', 'Bytes read from remote sources.', originBytes),
      metric('chunk_cache_reads_total', 'Reads of the chunk cache.', samples('outcome', { hits, misses })),
      rendersMetric(scheduler.load),
      metric('memory_bytes', "The workers' resident memory, and what some of its parts hold.", samples('part', memory)),
    ];
  }
}

export async function showMetrics(exchange: Exchange): Promise<void> {
  const { control, service } = exchange.site;
  const { processes, sharedLanes, builds, disk } = await control.metrics();
  const storeSamples = (field: 'bytes' | 'maxBytes') =>
    Object.entries(disk).flatMap(([name, { [field]: value }]) =>
      value === undefined ? [] : { labels: { store: name.replace(/[A-Z]/g, '_$&').toLowerCase() }, value },
    );
  const buildSamples = samples('state', { running: builds.running ? 1 : 0, waiting: builds.waiting });
  const serverWide = [
    metric('disk_bytes', 'What the stores on disk hold.', storeSamples('bytes')),
    metric('disk_limit_bytes', 'The most that those stores may hold. 0 is no limit.', storeSamples('maxBytes')),
    rendersMetric(sharedLanes),
    metric('pyramid_builds', 'Builds of working pyramids.', buildSamples),
    metric('workers', 'Processes that serve requests.', processes.length),
    metric('memory_budget_bytes', 'server.memory_budget.', service.budget.memory),
  ];
  const { AggregatorRegistry } = await import('prom-client');
  const all = AggregatorRegistry.aggregate([...processes, serverWide]);
  send(exchange, 200, { 'content-type': all.contentType, 'cache-control': 'no-cache' }, await all.metrics());
}

function durationsMetric(byRoute: ReadonlyMap<string, Durations>) {
  const name = 'casaba_image_duration_seconds';
  const values = [...byRoute].flatMap(([route, { counts, seconds }]) => {
    let total = 0;
    const buckets = counts.map((count, index) => {
      total += count;
      return { metricName: `${name}_bucket`, labels: { le: BUCKETS[index] ?? '+Inf', route }, value: total };
    });
    const sum = { metricName: `${name}_sum`, labels: { route }, value: seconds };
    return [...buckets, sum, { metricName: `${name}_count`, labels: { route }, value: total }];
  });
  return {
    name,
    help: 'Time to answer an image request, by render route.',
    type: 'histogram',
    aggregator: 'sum',
    values,
  };
}

function rendersMetric(lanes: Record<string, { readonly running: number; readonly waiting: number }>) {
  const values = Object.entries(lanes).flatMap(([lane, { running, waiting }]) =>
    samples('state', { running, waiting }, { lane }),
  );
  return metric('renders', 'Renders, by lane and state.', values);
}

/** A sample for each field of `values`, with the field's name as the value of `label`. */
function samples(label: string, values: object, otherLabels: Sample['labels'] = {}): Sample[] {
  return Object.entries(values).map(([name, value]) => ({ labels: { ...otherLabels, [label]: name }, value }));
}

/** A metric in prom-client's JSON form, to be summed over the workers. A name ending in _total makes a counter. */
function metric(name: string, help: string, read: number | readonly Sample[]) {
  const values = typeof read === 'number' ? [{ labels: {}, value: read }] : read;
  const type = name.endsWith('_total') ? 'counter' : 'gauge';
  return { name: `casaba_${name}`, help, type, aggregator: 'sum', values };
}
