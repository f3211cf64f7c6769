import { LRUCache } from 'lru-cache';
import type { Config } from '../../config/config.js';
import type { Log } from '../../support/log.js';
import { SingleFlight } from '../../support/single-flight.js';
import type { ByteReader } from '../byte-reader.js';
import type { RemoteObject, RemoteOptions, SourceStats } from '../tools.js';
import { ChunkCache } from './chunk-cache.js';
import { DownloadStore } from './download-store.js';
import { OriginExchange, type OriginPolicy, withRetries } from './origin.js';
import { probe } from './probe.js';
import { RemoteReader, type RemoteVersion } from './remote-reader.js';
import { Throttles } from './throttle.js';
import { UnstableValidators } from './unstable-validators.js';

const MIN_CHUNK_SIZE = 4096;

/** Opens remote objects, and holds the caches and limits that their readers share. */
export class RemoteObjects {
  readonly stats: SourceStats = { originReads: 0, originBytes: 0, chunkHits: 0, chunkMisses: 0 };
  readonly #active = new Set<OriginExchange>();
  /** The newest credentials for each version, because a ByteReader outlives the signed URL or token that opened it. */
  readonly #latestObjects = new LRUCache<string, RemoteObject>({ max: 2000 });
  readonly #throttles = new Throttles();
  readonly #downloading = new SingleFlight<RemoteVersion>();
  readonly #unstable: UnstableValidators;
  readonly #downloads: DownloadStore;
  readonly #chunks: () => ChunkCache;

  constructor(
    private readonly config: Config,
    log: Log,
    share: number,
  ) {
    this.#unstable = new UnstableValidators(log);
    this.#downloads = new DownloadStore(config, share);
    let cache: ChunkCache | undefined;
    this.#chunks = config.derive(() => {
      const size = config.get('source.chunk_cache.enabled') ? config.get('source.chunk_cache.max_size') : 0;
      const budget = Math.floor(size * share);
      if (cache?.budget !== budget) cache = new ChunkCache(budget, this.stats);
      return cache;
    });
  }

  async open(object: RemoteObject, options: RemoteOptions = {}): Promise<ByteReader> {
    const { chunking = true, chunkSize = 512 * 1024 } = options;
    const policy = this.#policyFor(object.origin ?? object.location, options);
    const shared = { downloads: this.#downloads, unstable: this.#unstable, downloading: this.#downloading };
    const { head, ...probed } = await probe({ object, policy, chunking, ...shared });
    if (head) this.#chunks().keepHead(probed.key, head);
    // One visitor's token may be withdrawn while another's holds, so personal credentials are not shared.
    if (!object.reader) this.#latestObjects.set(probed.key, object);
    return new RemoteReader(probed, {
      policy,
      chunkSize: Math.max(MIN_CHUNK_SIZE, chunkSize),
      downloads: this.#downloads,
      chunks: this.#chunks,
      object: () => this.#latestObjects.get(probed.key) ?? object,
      onValidatorChanged: () => {
        // An object that is too large to download cannot be digested, so its validator has to be trusted.
        if (probed.size <= this.config.get('source.download_store.max_size')) this.#unstable.add(object);
      },
    });
  }

  ask<T>(origin: string, request: (signal: AbortSignal) => Promise<T>, options: RemoteOptions = {}): Promise<T> {
    const policy = this.#policyFor(origin, options);
    return withRetries(policy, () => new OriginExchange(policy).ask(request));
  }

  forget(location: string): void {
    this.#downloads.forget(`${location}\n`);
    this.#chunks().forget(`${location}\n`);
  }

  async close(): Promise<void> {
    for (const exchange of this.#active) exchange.end();
    await this.#downloads.close();
  }

  #policyFor(origin: string, { timeoutSeconds = 30 }: RemoteOptions): OriginPolicy {
    const limits = { retries: this.config.get('source.max_retries'), timeoutMs: timeoutSeconds * 1000 };
    return { origin, throttles: this.#throttles, stats: this.stats, active: this.#active, ...limits };
  }
}
