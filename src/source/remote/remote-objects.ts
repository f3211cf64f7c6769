import { tmpdir } from 'node:os';
import { LRUCache } from 'lru-cache';
import type { Config } from '../../config/config.js';
import type { ByteReader } from '../byte-reader.js';
import type { RemoteObject, RemoteOptions, SourceStats } from '../tools.js';
import { ChunkCache } from './chunk-cache.js';
import { DownloadStore } from './download-store.js';
import type { Exchange } from './origin.js';
import { probe } from './probe.js';
import { RemoteReader } from './remote-reader.js';

const MIN_CHUNK_SIZE = 4096;

/** What all of a server's remote readers share. */
export class RemoteObjects {
  readonly stats: SourceStats = { originReads: 0, originBytes: 0, chunkHits: 0, chunkMisses: 0 };
  readonly #active = new Set<Exchange>();
  /** The way to each version that worked last. A reader outlives the signed URL or token that it was opened with. */
  readonly #latest = new LRUCache<string, RemoteObject>({ max: 2000 });
  readonly #downloads: DownloadStore;
  readonly #chunks: () => ChunkCache;

  constructor(
    private readonly config: Config,
    share: number,
  ) {
    this.#downloads = new DownloadStore({
      parentFolder: () => config.get('temp_pathname') || tmpdir(),
      maxBytes: () => config.get('source.download_store.max_size'),
      share,
    });
    let cache: ChunkCache | undefined;
    this.#chunks = config.derive(() => {
      const size = config.get('source.chunk_cache.enabled') ? config.get('source.chunk_cache.max_size') : 0;
      const budget = Math.floor(size * share);
      if (cache?.budget !== budget) cache = new ChunkCache(budget, this.stats);
      return cache;
    });
  }

  async open(object: RemoteObject, options: RemoteOptions = {}): Promise<ByteReader> {
    const { chunking = true, chunkSize = 512 * 1024, timeoutSeconds = 30 } = options;
    const retries = this.config.get('source.max_retries');
    const policy = { stats: this.stats, active: this.#active, retries, timeoutMs: timeoutSeconds * 1000 };
    const { head, ...probed } = await probe({ object, policy, downloads: this.#downloads, chunking });
    if (head) this.#chunks().keepHead(probed.key, head);
    this.#latest.set(probed.key, object);
    return new RemoteReader(probed, {
      policy,
      chunkSize: Math.max(MIN_CHUNK_SIZE, chunkSize),
      downloads: this.#downloads,
      chunks: this.#chunks,
      object: () => this.#latest.get(probed.key) ?? object,
    });
  }

  async close(): Promise<void> {
    for (const exchange of this.#active) exchange.end();
    await this.#downloads.close();
  }
}
