import type { Config } from '../../config/config.js';
import type { DecodedFolder } from '../decoded-folder.js';
import type { PyramidWorker } from './calls.js';

interface Page {
  bytes: number;
  /** Resolves to false if the page could not be decoded for want of room. */
  ready?: Promise<boolean>;
  /** When the decoded page was finished. It is unset while the page is being written. */
  writtenAt?: number;
  expiry?: NodeJS.Timeout;
}

/** The most disk space that decoded pages take. `cache.pyramid.max_size` limits them too. */
const MAX_BYTES = 2 * 1024 ** 3;
/** While a page is written, its full-size pixels may also lie in a scratch file. */
const WRITING_FACTOR = 1.75;
/** How long a decoded page is kept, which is long enough to serve readers while its pyramid waits to be built. */
export const PAGE_LIFETIME_MS = 120_000;
/** How long a decoded page stays once its pyramid is built, so that workers can switch and finish their reads. */
const HANDOVER_MS = 3000;
/** A decoded page younger than this is probably still being viewed, so it is not removed to make room. */
const IN_USE_MS = 10_000;

/** Keeps a server's decoded pages within their size and lifetime, and has each decoded by one worker only. */
export class PageRegistry {
  /** The decoded pages, in the order in which they were asked for. */
  readonly #pages = new Map<string, Page>();
  #cleared: Promise<void> | undefined;

  constructor(
    private readonly config: Config,
    private readonly folder: DecodedFolder,
    private readonly workers: Iterable<PyramidWorker>,
  ) {}

  get status() {
    const bytes = [...this.#pages.values()].reduce((sum, page) => sum + page.bytes, 0);
    const maxBytes = Math.min(MAX_BYTES, this.config.get('cache.pyramid.max_size') || MAX_BYTES);
    return { count: this.#pages.size, bytes, maxBytes };
  }

  /** Removes the pages that a killed server left. A live server that shares the folder decodes its pages again. */
  clear(): Promise<void> {
    this.#cleared = this.folder.removeAll('').catch(() => {});
    return this.#cleared;
  }

  async obtain(name: string, bytes: number, worker: PyramidWorker): Promise<boolean> {
    const known = this.#pages.get(name);
    if (known) return known.ready!;
    const page: Page = { bytes: Math.ceil(WRITING_FACTOR * bytes) };
    const evicted = this.#chooseEvictions(page.bytes);
    if (!evicted) return false;
    const removals = evicted.map((other) => this.remove(other));
    this.#pages.set(name, page);
    page.ready = this.#decode(name, page, worker, removals);
    return page.ready;
  }

  /** Removes a page shortly, because its pyramid has been built. */
  handOver(name: string): void {
    const page = this.#pages.get(name);
    if (page) this.#expireAfter(HANDOVER_MS, name, page);
  }

  /** Removes the pages whose names start with `prefix`. */
  async remove(prefix: string): Promise<void> {
    for (const [name, { expiry }] of this.#pages) {
      if (!name.startsWith(prefix)) continue;
      clearTimeout(expiry);
      this.#pages.delete(name);
    }
    await this.folder.removeAll(prefix);
    // The answers are not awaited, because a worker that hangs must not hold up the others.
    for (const worker of this.workers) worker.forgetPages(prefix).catch(() => {});
  }

  /** The oldest pages that have to go for `bytes` more to fit, or undefined if too many are in use. */
  #chooseEvictions(bytes: number): string[] | undefined {
    const evicted: string[] = [];
    let excess = this.status.bytes + bytes - this.status.maxBytes;
    for (const [name, { writtenAt = Infinity, bytes: held }] of this.#pages) {
      if (excess <= 0 || Date.now() - writtenAt < IN_USE_MS) continue;
      evicted.push(name);
      excess -= held;
    }
    return excess <= 0 ? evicted : undefined;
  }

  async #decode(name: string, page: Page, worker: PyramidWorker, removals: Promise<void>[]): Promise<boolean> {
    let length = 0;
    try {
      await Promise.all([this.#cleared, ...removals]);
      if (await this.folder.hasRoomFor(page.bytes)) length = await worker.decodePage(name);
    } finally {
      // The file is removed if the decode failed, or if the page was evicted while it was being written.
      if (length === 0 || !this.#pages.has(name)) await this.remove(name).catch(() => {});
    }
    if (length === 0 || this.#pages.get(name) !== page) return false;
    Object.assign(page, { bytes: length, writtenAt: Date.now() });
    if (!page.expiry) this.#expireAfter(PAGE_LIFETIME_MS, name, page);
    return true;
  }

  #expireAfter(ms: number, name: string, page: Page): void {
    clearTimeout(page.expiry);
    page.expiry = setTimeout(() => this.remove(name).catch(() => {}), ms).unref();
  }
}
