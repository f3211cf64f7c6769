import { randomBytes } from 'node:crypto';
import type { Config } from '../config/config.js';
import type { Identifier } from '../image/index.js';
import { poll } from '../support/async.js';
import { within } from '../support/deadline.js';
import { CasabaError, messageOf, systemCodeOf } from '../support/errors.js';
import type { Log } from '../support/log.js';
import type { Cache, CacheKey, CachePolicy, EntryKind } from './cache.js';
import { chosenCache } from './choice.js';
import type { FileStore } from './file-store.js';
import { FilesystemStore } from './filesystem/filesystem-store.js';
import { type CacheOutcome, GuardedCache } from './guarded-cache.js';
import { HeapCache, idOf } from './heap-cache.js';
import { ENTRY_KINDS } from './layout.js';
import { ListedCache } from './listed-cache.js';

export interface CachesContext {
  readonly config: Config;
  readonly log: Log;
}

export type CacheFactory = (context: CachesContext & CachePolicy) => Cache | Promise<Cache>;

export interface CacheStats extends Readonly<Record<EntryKind, Readonly<Record<CacheOutcome, number>>>> {
  readonly heapBytes: number;
  /** The size of the entries that wait to be written. */
  readonly pendingBytes: number;
}

const CHECK_TIMEOUT_MS = 10_000;
const noCounts = (): Record<CacheOutcome, number> => ({ hits: 0, misses: 0, writes: 0, droppedWrites: 0, errors: 0 });

/**
 * The info and variant caches of one server, and the one in which it shares working pyramids. Reads and writes never
 * fail; evictions do, and say which cache.
 */
export class Caches {
  readonly #context: CachesContext;
  readonly #byKind: Partial<Record<EntryKind, GuardedCache>> = {};
  readonly #all: GuardedCache[] = [];
  readonly #counts = { info: noCounts(), variant: noCounts() };
  readonly #sweeps: (() => Promise<void>)[] = [];
  #pyramidFiles: FileStore | undefined;
  #stopSweeping: (() => void) | undefined;
  #closing: Promise<void> | undefined;

  private constructor(context: CachesContext) {
    this.#context = context;
  }

  /** `memoryShare` is this process's fraction of the memory budgets. */
  static async create(
    context: CachesContext,
    factories: Readonly<Record<string, CacheFactory>>,
    { memoryShare = 1 }: { readonly memoryShare?: number } = {},
  ): Promise<Caches> {
    const { config, log } = context;
    const known: Record<string, CacheFactory> = {
      HeapCache: (given) => new HeapCache(given, memoryShare),
      FilesystemCache: (given) => new ListedCache(new FilesystemStore(given), given),
      ...factories,
    };
    const ttlSeconds = (kind: EntryKind) => config.get(`cache.server.${kind}.ttl_seconds`);
    const caches = new Caches(context);
    const report = (key: CacheKey, outcome: CacheOutcome) => caches.#counts[key.kind][outcome]++;
    const open = async (name: string) => {
      let guarded = caches.#all.find((other) => other.name === name);
      if (!guarded) {
        const cache = await known[name]!({ config, log, ttlSeconds });
        guarded = new GuardedCache(name, cache, { config, log, memoryShare, report });
        caches.#all.push(guarded);
      }
      return guarded;
    };
    try {
      for (const kind of ENTRY_KINDS.filter((kind) => config.get(`cache.server.${kind}.enabled`))) {
        caches.#byKind[kind] = await open(chosenCache(config, `cache.server.${kind}`, known));
      }
      const name = chosenCache(config, 'cache.pyramid', known);
      if (name !== 'FilesystemCache') caches.#pyramidFiles = filesOf(await open(name));
    } catch (error) {
      await caches.close();
      throw error;
    }
    return caches;
  }

  /** The store in which replicas share their working pyramids, if there is one. */
  get pyramidFiles(): FileStore | undefined {
    return this.#pyramidFiles;
  }

  /** The cache on this machine's disk, if one is in use. */
  get onDisk(): FilesystemStore | undefined {
    const stores = this.#all.map(({ cache }) => cache instanceof ListedCache && cache.entries);
    return stores.find((store) => store instanceof FilesystemStore);
  }

  enabled(kind: EntryKind): boolean {
    return this.#byKind[kind] !== undefined;
  }

  /** Whether an entry of this length would be kept. */
  takes(kind: EntryKind, length: number): boolean {
    return this.#byKind[kind]?.takes(length) ?? false;
  }

  /** The name of the cache that holds this kind of entry, if there is one. */
  nameOf(kind: EntryKind): string | undefined {
    return this.#byKind[kind]?.name;
  }

  /** Reads an entry. The buffer may be shared, so it must not be changed. */
  get(key: CacheKey): Buffer | undefined | Promise<Buffer | undefined> {
    return this.#closing ? undefined : this.#byKind[key.kind]?.get(key);
  }

  /** Stores an entry in the background, or drops it. Do not change `data` afterwards. */
  put(key: CacheKey, data: Buffer): void {
    if (!this.#closing) this.#byKind[key.kind]?.put(key, data);
  }

  evict(key: CacheKey): Promise<void> {
    return this.#evict(
      (other) => idOf(other) === idOf(key),
      (cache) => cache.evict(key),
    );
  }

  evictIdentifier(identifier: Identifier): Promise<void> {
    return this.#evict(
      (key) => key.identifier === identifier,
      (cache) => cache.evictIdentifier(identifier),
    );
  }

  evictInfos(): Promise<void> {
    return this.#evict(
      (key) => key.kind === 'info',
      (cache) => cache.evictInfos(),
    );
  }

  async evictExpired(): Promise<void> {
    const ofEntries = this.#each('be swept', ({ cache }) => cache.evictExpired(), this.#withEntries());
    await Promise.all([ofEntries, ...this.#sweeps.map((sweep) => sweep())]);
  }

  /** Makes `sweep` a part of every `evictExpired`. */
  onSweep(sweep: () => Promise<void>): void {
    this.#sweeps.push(sweep);
  }

  purge(): Promise<void> {
    return this.#evict(
      () => true,
      (cache) => cache.purge(),
    );
  }

  /** Empties HeapCache and keeps it empty while `isLent`, so that large work can have its memory. */
  lendMemory(isLent: boolean): void {
    for (const { cache } of this.#all) if (cache instanceof HeapCache) cache.lendMemory(isLent);
  }

  /** Writes, reads and deletes a probe in each cache. */
  check(): Promise<void> {
    return this.#each('store an entry', async ({ cache }) => {
      // HeapCache is skipped, because it cannot be unreachable and may have been sized to hold nothing.
      if (!(cache instanceof HeapCache)) await within(CHECK_TIMEOUT_MS, probe(cache));
    });
  }

  /** Resolves when no write is pending. */
  async settled(): Promise<void> {
    await Promise.all(this.#all.map((guarded) => guarded.settled()));
  }

  /** Sweeps expired entries while `cache.server.worker.enabled` is on. One process of a server should call it. */
  startWorker(): void {
    if (this.#stopSweeping || this.#closing) return;
    const { config, log } = this.#context;
    let sweptAt = Date.now();
    // The settings are polled, because they may change and the interval may be longer than a timer can hold.
    this.#stopSweeping = poll(1000, async () => {
      const due = Date.now() - sweptAt >= config.get('cache.server.worker.interval') * 1000;
      if (!due || !config.get('cache.server.worker.enabled')) return;
      await this.evictExpired().catch((error) => log.warn(`${messageOf(error)} ${messageOf(error.cause)}`));
      sweptAt = Date.now();
    });
  }

  get stats(): CacheStats {
    const heap = this.#all.map(({ cache }) => cache).find((cache) => cache instanceof HeapCache);
    return {
      info: { ...this.#counts.info },
      variant: { ...this.#counts.variant },
      heapBytes: heap?.bytes ?? 0,
      pendingBytes: this.#all.reduce((sum, guarded) => sum + guarded.pendingBytes, 0),
    };
  }

  /** Gives pending writes a few seconds to land, then closes the caches. */
  close(): Promise<void> {
    this.#stopSweeping?.();
    this.#closing ??= this.#each('be closed', (guarded) => guarded.close()).catch((error) =>
      this.#context.log.warn(messageOf(error)),
    );
    return this.#closing;
  }

  #evict(covers: (key: CacheKey) => boolean, eviction: (cache: Cache) => Promise<void>): Promise<void> {
    return this.#each('evict', (guarded) => guarded.evict(covers, eviction), this.#withEntries());
  }

  /** The caches of infos and variants. A store that is used only for pyramids may hold another server's entries. */
  #withEntries(): GuardedCache[] {
    return [...new Set(Object.values(this.#byKind))];
  }

  /** Runs `work` on every cache, even if one fails. */
  async #each(aim: string, work: (guarded: GuardedCache) => Promise<void>, caches = this.#all): Promise<void> {
    const results = await Promise.allSettled(caches.map(work));
    for (const [index, result] of results.entries()) {
      if (result.status === 'fulfilled') continue;
      const cause = result.reason;
      throw new CasabaError('INTERNAL', `${caches[index]!.name} could not ${aim}: ${reasonOf(cause)}`, { cause });
    }
  }
}

function filesOf({ name, cache }: GuardedCache): FileStore {
  if (cache.files) return cache.files;
  const message = `cache.pyramid.implementation: ${name} cannot hold pyramids. Name FilesystemCache or a cache in an object store.`;
  throw new CasabaError('BAD_CONFIG', message);
}

/** Gives only the code of a system error, whose message holds a path or an address that clients may not see. */
function reasonOf(error: unknown): string {
  return (error instanceof Error && 'syscall' in error && systemCodeOf(error)) || messageOf(error);
}

async function probe(cache: Cache): Promise<void> {
  const data = randomBytes(16);
  const key: CacheKey = { kind: 'variant', identifier: '\0probe', name: `${data.toString('hex')}.bin` };
  await cache.put(key, data);
  const read = await cache.get(key).finally(() => cache.evict(key));
  if (!read?.equals(data)) throw new Error('what was written did not come back');
}
