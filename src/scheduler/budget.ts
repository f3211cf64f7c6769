import { readFileSync } from 'node:fs';
import { availableParallelism, totalmem } from 'node:os';
import type { Config } from '../config/config.js';
import { attempt } from '../support/errors.js';

const MB = 1024 * 1024;
/** What a process takes before it holds any image: Node, libvips and their heaps. */
const PROCESS_BYTES = 130 * MB;
/** The primary process loads no image library and serves no request. */
const PRIMARY_BYTES = PROCESS_BYTES / 2;
/** With less memory than this for each worker, fewer workers get more done. */
const MEMORY_PER_WORKER = 400 * MB;
/** The least memory for rendering, so that tiles can be made even if the processes alone exceed the budget. */
const LEAST_FREE_BYTES = 64 * MB;

/** The share of the rendering memory that is reserved for tiles. It is divided among the processes. */
const TILE_SHARE = 0.2;

export interface Machine {
  readonly cores: number;
  readonly memory: number;
}

/** How the whole server's cores and memory are shared out. */
export interface Budget extends Machine {
  readonly workers: number;
  /** One process's fraction of each configured cache size. */
  readonly cacheShare: number;
  /** The memory that each process keeps for tiles. */
  readonly tileBytes: number;
  /** The memory that all other work shares, in all processes. */
  readonly sharedBytes: number;
  /** The most that one piece of work can have, when only tiles run beside it and the caches in memory are empty. */
  readonly largestBytes: number;
}

/** What this process may use, by its container's limits where there are any. */
function measureMachine(): Machine {
  const limit = process.constrainedMemory() || Infinity;
  return {
    cores: Math.min(availableParallelism(), cpuQuota()),
    memory: limit < totalmem() ? 0.9 * limit : totalmem() / 2,
  };
}

function cpuQuota(): number {
  const read = (name: string) => attempt(() => readFileSync(`/sys/fs/cgroup/${name}`, 'utf8').trim()) ?? '';
  const text = read('cpu.max') || `${read('cpu/cpu.cfs_quota_us')} ${read('cpu/cpu.cfs_period_us')}`;
  const [quota = 0, period = 0] = text.split(' ').map(Number);
  return quota > 0 && period > 0 ? Math.ceil(quota / period) : Infinity;
}

export function planBudget(config: Config, workerCount?: number, machine: Machine = measureMachine()): Budget {
  const { cores } = machine;
  const memory = config.get('server.memory_budget') || machine.memory;
  const affordable = Math.max(1, Math.floor(memory / MEMORY_PER_WORKER));
  const workers = workerCount ?? (config.get('server.workers') || Math.min(cores, affordable));
  const free = Math.max(LEAST_FREE_BYTES, memory - workers * PROCESS_BYTES - PRIMARY_BYTES);
  const caches = configuredCacheBytes(config);
  // Caches are shrunk first: a smaller cache only costs speed, but too little memory to render fails requests.
  const cacheBytes = Math.min(caches, free / 3);
  const cacheShare = cacheBytes / (caches || 1) / workers;
  const forTiles = TILE_SHARE * (free - cacheBytes);
  const largestBytes = free - forTiles;
  const sharedBytes = largestBytes - cacheBytes;
  return { cores, memory, workers, cacheShare, tileBytes: forTiles / workers, sharedBytes, largestBytes };
}

function configuredCacheBytes(config: Config): number {
  const usesHeap =
    config.get('cache.server.variant.enabled') &&
    /^heapcache$/i.test(config.get('cache.server.variant.implementation'));
  const remote = config.get('source.delegate') || !/^filesystemsource$/i.test(config.get('source.static'));
  return (
    (usesHeap ? config.get('cache.HeapCache.target_size') : 0) +
    (remote ? config.get('source.chunk_cache.max_size') : 0) +
    config.get('cache.server.heap_info.max_size')
  );
}
