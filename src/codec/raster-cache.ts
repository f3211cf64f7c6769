// A short-lived cache of decoded pictures, for formats in which any part of a picture costs as much as the whole.
import { availableParallelism, totalmem } from 'node:os';
import { LRUCache } from 'lru-cache';
import type { Config } from '../config/config.js';
import { type Region, regionOnLevel, relativeTo, type Size } from '../image/index.js';
import { cropRaster, type Raster } from '../pixels/raster.js';
import type { Decoded } from './abstract-decoder.js';

const MB = 1024 * 1024;
/** How long an unused picture is kept: enough for a reader to look at one view and move to the next. */
const KEPT_MS = 20_000;

/**
 * How many bytes of pixels a decoder may cache between requests, outside the memory budget. Over all processes this
 * comes to about an eighth of the server's memory.
 */
export function rasterCacheBytes(config: Pick<Config, 'get'>): number {
  const available = Math.min(process.constrainedMemory() || Infinity, totalmem() / 2);
  const share = (config.get('server.memory_budget') || available) / 8 / availableParallelism();
  return Math.min(256 * MB, Math.max(32 * MB, share));
}

/** Cuts what a request needs out of kept pixels, so that the renderer does not have to copy all of them. */
export function cropDecoded(
  { pixels, level, area }: Decoded & { pixels: Raster },
  region: Region,
  full: Size,
): Decoded {
  const part = regionOnLevel(region, full, level);
  return { pixels: cropRaster(pixels, relativeTo(part, area)), level, area: part };
}

/** A Buffer over the same memory. Bytes that come from a thread are a plain Uint8Array. */
export const bufferOf = (bytes: Uint8Array): Buffer => Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);

interface Decoding {
  readonly raster: Promise<Raster>;
  readonly stop: AbortController;
  waiting: number;
}

/** A viewer asks for many tiles at once, so they share one decode, and its pixels stay a short while if there is room. */
export class RasterCache {
  readonly #decodings = new Map<string, Decoding>();
  readonly #kept: LRUCache<string, Raster>;

  constructor(maxBytes: number) {
    const sizeCalculation = ({ data }: Raster) => data.length;
    this.#kept = new LRUCache({ maxSize: Math.ceil(maxBytes), sizeCalculation, ttl: KEPT_MS, ttlAutopurge: true });
  }

  /** Gives a shared raster, which must not be changed. The signal given to `decode` aborts once every caller's has. */
  async get(key: string, signal: AbortSignal | undefined, decode: (signal: AbortSignal) => Promise<Raster>) {
    signal?.throwIfAborted();
    const kept = this.#kept.get(key);
    if (kept) return this.#keep(key, kept);
    const running = this.#decodings.get(key);
    const decoding = running && !running.stop.signal.aborted ? running : this.#start(key, decode);
    const leave = () => --decoding.waiting === 0 && decoding.stop.abort(signal?.reason);
    decoding.waiting++;
    signal?.addEventListener('abort', leave);
    // An aborted caller still waits for the decode, so that its share of the memory budget is held until the end.
    return decoding.raster.finally(() => signal?.removeEventListener('abort', leave));
  }

  clear(): void {
    this.#kept.clear();
  }

  #start(key: string, decode: (signal: AbortSignal) => Promise<Raster>): Decoding {
    const stop = new AbortController();
    const raster = decode(stop.signal)
      .then((decoded) => this.#keep(key, decoded))
      .finally(() => this.#decodings.get(key) === decoding && this.#decodings.delete(key));
    const decoding: Decoding = { raster, stop, waiting: 0 };
    this.#decodings.set(key, decoding);
    return decoding;
  }

  /** Keeps a raster for KEPT_MS from now, even if it is already kept. */
  #keep(key: string, raster: Raster): Raster {
    this.#kept.set(key, raster);
    return raster;
  }
}
