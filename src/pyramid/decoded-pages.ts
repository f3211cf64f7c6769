// A tile of a flat JPEG, a PNG or a striped TIFF costs a large part of decoding the whole file. So a viewer's first request
// decodes the page once, into an uncompressed file. Its other tiles are read from there, by every worker, and so is the
// page's working pyramid. The file is removed once that pyramid is ready.
import { setTimeout as sleep } from 'node:timers/promises';
import { LRUCache } from 'lru-cache';
import type { AbstractDecoder, CodecContext } from '../codec/abstract-decoder.js';
import { type PageInfo, sameSize } from '../image/index.js';
import { messageOf } from '../support/errors.js';
import type { Admit } from './builder.js';
import type { DecodedFolder } from './decoded-folder.js';
import type { OpenPage, WorkingCopy } from './page-files.js';
import { decodedBytes } from './policy.js';
import { memoryToStream } from './whole-page.js';

export interface PageToDecode {
  /** The name of the page's working pyramid. */
  readonly name: string;
  /** From 0. */
  readonly page: number;
  readonly info: PageInfo;
  decoder(): Promise<AbstractDecoder>;
}

interface Parts extends CodecContext {
  readonly folder: DecodedFolder;
  readonly admit: Admit;
  open(path: string): Promise<OpenPage>;
}

/** The most that the folder holds. It is no more than `cache.pyramid.max_size` either. */
const MAX_FOLDER_BYTES = 2 * 1024 ** 3;
/** Each holds one of the few threads that Node.js has for reading files and running sharp. */
const MAX_DECODES_AT_ONCE = 2;
/** A reader is served from the source rather than wait longer than this for memory, perhaps behind a large export. */
const ADMISSION_MS = 250;
/** How often to look for a page that another process is decoding. */
const POLL_MS = 10;
/** Trying its lock takes several calls, and matters only if that process has given up. */
const POLLS_A_TRY = 10;
const SWEEP_MS = 2000;
/** How long a page is left alone after there was no room for it, and after it failed. */
const RETRY_MS = { busy: 1000, failed: 60_000 };
const MAX_REMEMBERED = 1000;

export class DecodedPages {
  readonly counts = { decoded: 0 };
  readonly #ready = new Map<string, WorkingCopy>();
  readonly #coming = new Map<string, Promise<WorkingCopy | undefined>>();
  readonly #leftAlone = new LRUCache<string, true>({ max: MAX_REMEMBERED, ttl: RETRY_MS.failed });
  /** The pages that this process wrote, which it removes when it closes. */
  readonly #written = new Set<string>();
  readonly #closing = new AbortController();
  #decoding = 0;
  #sweeper: NodeJS.Timeout | undefined;

  constructor(private readonly parts: Parts) {}

  /** The page, if it is decoded or this process is waiting for it. Never fails. */
  async find({ name, info }: PageToDecode): Promise<WorkingCopy | undefined> {
    return this.#ready.get(name) ?? this.#coming.get(name) ?? this.#open(name, info).catch(() => undefined);
  }

  /** The page, decoded now if no process has done so. Undefined if there is no room for it, or it fails. */
  async obtain(wanted: PageToDecode): Promise<WorkingCopy | undefined> {
    const { name } = wanted;
    const known = this.#ready.get(name) ?? this.#coming.get(name);
    if (known || this.#leftAlone.has(name)) return known;
    const coming = this.#decodeOrAwait(wanted)
      .catch((error) => {
        // The reader goes on to the source, which reports the fault if it is the file's.
        this.parts.log.debug(`The page for ${name} could not be decoded ahead: ${messageOf(error)}`);
        this.#leftAlone.set(name, true);
        return undefined;
      })
      .finally(() => this.#coming.delete(name));
    this.#coming.set(name, coming);
    return coming;
  }

  async removeAll(prefix: string): Promise<void> {
    await this.parts.folder.removeAll(prefix);
    for (const name of this.#ready.keys()) if (name.startsWith(prefix)) this.#ready.delete(name);
  }

  async close(): Promise<void> {
    this.#closing.abort();
    await Promise.all(this.#coming.values());
    clearInterval(this.#sweeper);
    this.#ready.clear();
    for (const name of this.#written) await this.parts.folder.removeAll(name).catch(() => {});
  }

  async #decodeOrAwait(wanted: PageToDecode): Promise<WorkingCopy | undefined> {
    const { folder } = this.parts;
    const { name, info } = wanted;
    const { signal } = this.#closing;
    for (let poll = 0; !(await folder.has(name)); poll++) {
      signal.throwIfAborted();
      const release = poll % POLLS_A_TRY === 0 && (await folder.tryLock(name));
      if (release) {
        const done = await this.#decodeAlone(wanted).finally(release);
        if (!done) this.#leftAlone.set(name, true, { ttl: RETRY_MS.busy });
        break;
      }
      await sleep(POLL_MS, undefined, { signal });
    }
    return this.#open(name, info);
  }

  /** For the holder of the page's lock. False if the server has no room for it just now. */
  async #decodeAlone({ name, page, info, decoder }: PageToDecode): Promise<boolean> {
    const { folder, config } = this.parts;
    if (await folder.has(name)) return true;
    if (this.#decoding >= MAX_DECODES_AT_ONCE) return false;
    this.#decoding++;
    try {
      const limit = Math.min(MAX_FOLDER_BYTES, config.get('cache.pyramid.max_size') || MAX_FOLDER_BYTES);
      if (!(await folder.makeRoom(decodedBytes(info), limit))) return false;
      const reading = { decoder: await decoder(), page, signal: this.#closing.signal };
      await reading.decoder.info();
      const { writeDecodedPage } = await import('./write-decoded-page.js');
      return await this.#ifAdmittedSoon(await memoryToStream(reading, info), async () => {
        await folder.publish(name, (scratch, path) => writeDecodedPage(reading, info, scratch, path));
        this.#written.add(name);
        this.counts.decoded++;
      });
    } finally {
      this.#decoding--;
    }
  }

  #ifAdmittedSoon(bytes: number, work: () => Promise<void>): Promise<boolean> {
    return new Promise((resolve, reject) => {
      let tooLate = false;
      const timer = setTimeout(() => {
        tooLate = true;
        resolve(false);
      }, ADMISSION_MS);
      const admitted = this.parts.admit(bytes, async () => {
        clearTimeout(timer);
        if (!tooLate) await work();
      });
      admitted.then(() => resolve(true), reject).finally(() => clearTimeout(timer));
    });
  }

  async #open(name: string, info: PageInfo): Promise<WorkingCopy | undefined> {
    const { folder, open } = this.parts;
    if (this.#closing.signal.aborted || !(await folder.has(name))) return undefined;
    this.#sweeper ??= setInterval(() => this.#sweep().catch(() => {}), SWEEP_MS).unref();
    const discard = () => {
      this.#ready.delete(name);
      this.#leftAlone.set(name, true);
      folder.removeAll(name).catch(() => {});
    };
    const opened = await open(folder.pathOf(name)).catch(() => undefined);
    if (!opened || !sameSize(opened.page.size, info.size) || opened.page.orientation !== info.orientation) {
      discard();
      return undefined;
    }
    const copy = { ...opened, discard };
    this.#ready.set(name, copy);
    return copy;
  }

  async #sweep(): Promise<void> {
    const { folder } = this.parts;
    const kept = await folder.sweep();
    for (const names of [this.#ready, this.#written]) {
      for (const name of names.keys()) if (!(await folder.has(name))) names.delete(name);
    }
    if (kept.length + this.#ready.size > 0) return;
    clearInterval(this.#sweeper);
    this.#sweeper = undefined;
  }
}
