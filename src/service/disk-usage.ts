import { PyramidStore, pyramidRoot } from '../pyramid/store.js';
import { within } from '../support/deadline.js';
import { messageOf } from '../support/errors.js';
import type { StoreUsage } from './control/control.js';
import type { Service } from './service.js';

/** A caller waits this long for a new measurement, and then gets the last one. */
const WAIT_MS = 1000;
/** A measurement is reused for this many times as long as it took, so that a large cache is not walked without pause. */
const REST_FACTOR = 50;

/** Measures the stores on disk when it is asked, unless it has lately. */
export class DiskUsage {
  #bytes: { readonly cache?: number | undefined; readonly pyramids?: number } = {};
  #measuring: Promise<void> | undefined;
  #staleAt = 0;

  constructor(private readonly service: Service) {}

  async read(): Promise<Record<string, StoreUsage>> {
    const { config, caches } = this.service;
    if (performance.now() >= this.#staleAt) {
      this.#measuring ??= this.#measure();
      await within(WAIT_MS, this.#measuring).catch(() => {});
    }
    const { cache, pyramids } = this.#bytes;
    return {
      ...(caches.onDisk && { cache: { bytes: cache, maxBytes: config.get('cache.FilesystemCache.max_size') } }),
      pyramids: { bytes: pyramids, maxBytes: config.get('cache.pyramid.max_size') },
    };
  }

  /** Has the next `read` measure again, as after an eviction. */
  expire(): void {
    this.#staleAt = 0;
  }

  async #measure(): Promise<void> {
    const { config, caches, log } = this.service;
    const startedAt = performance.now();
    try {
      const pyramids = await new PyramidStore(pyramidRoot(config)).measure();
      this.#bytes = { ...this.#bytes, pyramids };
      this.#bytes = { pyramids, cache: await caches.onDisk?.measure() };
    } catch (error) {
      log.warn(`The stores on disk could not be measured: ${messageOf(error)}`);
    }
    this.#staleAt = startedAt + REST_FACTOR * (performance.now() - startedAt);
    this.#measuring = undefined;
  }
}
