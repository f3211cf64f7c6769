// A tile of a flat JPEG, a PNG or a striped TIFF costs a large part of decoding the whole file. So a viewer's first
// request decodes the page once, into an uncompressed file. Every worker reads the other tiles from there, and so does
// the build of the working pyramid. The primary process decides which worker decodes a page, and when it is removed.
import { LRUCache } from 'lru-cache';
import type { AbstractDecoder } from '../codec/abstract-decoder.js';
import { areaOf, type PageInfo, sameSize } from '../image/index.js';
import { messageOf } from '../support/errors.js';
import type { Log } from '../support/log.js';
import type { PyramidCalls } from './coordination/calls.js';
import { PAGE_LIFETIME_MS } from './coordination/page-registry.js';
import type { DecodedFolder } from './decoded-folder.js';
import type { OpenPage, WorkingCopy } from './page-files.js';
import { decodedBytes } from './policy.js';
import { memoryForRows, memoryToDecode } from './whole-page.js';

export interface PageToDecode {
  /** The name of the page's working pyramid. */
  readonly name: string;
  /** The page's index, from 0. */
  readonly page: number;
  readonly info: PageInfo;
  decoder(): Promise<AbstractDecoder>;
}

/** Waits for the scheduler to admit a client's decode, and gives the function that releases its turn and memory. */
export type AdmitDecode = (bytes: number, pixels: number, client: string, signal: AbortSignal) => Promise<() => void>;

interface Parts {
  readonly log: Log;
  readonly folder: DecodedFolder;
  readonly primary: Pick<PyramidCalls, 'obtainPage' | 'removePages'>;
  readonly admitDecode: AdmitDecode;
  open(path: string): Promise<OpenPage>;
}

interface Pending {
  readonly wanted: PageToDecode;
  readonly client: string;
  readonly copy: Promise<WorkingCopy | undefined>;
}

/** The longest that a decode waits for the scheduler. After that, the request is served from the source. */
const ADMISSION_MS = 500;
/** How long a page is not asked for again after there was no room for it, and after it failed. */
const RETRY_MS = { busy: 1000, failed: 60_000 };
const MAX_REMEMBERED = 1000;

export class DecodedPages {
  readonly counts = { decoded: 0 };
  /** The open pages. They expire, because another server may remove a page without telling this process. */
  readonly #ready = new LRUCache<string, WorkingCopy>({ max: MAX_REMEMBERED, ttl: PAGE_LIFETIME_MS });
  readonly #pending = new Map<string, Pending>();
  readonly #postponed = new LRUCache<string, true>({ max: MAX_REMEMBERED, ttl: RETRY_MS.failed });
  /** The pages that this process wrote, which it removes when it closes. */
  readonly #written = new Set<string>();
  readonly #closing = new AbortController();

  constructor(private readonly parts: Parts) {}

  /** Gives the page if it is decoded, or if this process is waiting for it. It never fails. */
  async find({ name, info }: PageToDecode): Promise<WorkingCopy | undefined> {
    return this.#ready.get(name) ?? this.#pending.get(name)?.copy ?? this.#open(name, info).catch(() => undefined);
  }

  /** Gives the page, and has it decoded if need be. It gives undefined if there is no room or the decode fails. */
  async obtain(wanted: PageToDecode, client: string): Promise<WorkingCopy | undefined> {
    const { name, info } = wanted;
    const known = this.#ready.get(name) ?? this.#pending.get(name)?.copy;
    if (known || this.#postponed.has(name)) return known;
    const postpone = (ttl: number) => void this.#postponed.set(name, true, { ttl });
    const copy = this.parts.primary
      .obtainPage(name, decodedBytes(info))
      .then((isReady) => (isReady ? this.#open(name, info, true) : postpone(RETRY_MS.busy)))
      .catch((error) => {
        // The request falls back on the source, and reports the error then if the file is at fault.
        this.parts.log.debug(`The page for ${name} could not be decoded ahead: ${messageOf(error)}`);
        return postpone(RETRY_MS.failed);
      })
      .finally(() => this.#pending.delete(name));
    this.#pending.set(name, { wanted, client, copy });
    return copy;
  }

  /** Decodes a page that `obtain` is waiting for, when the primary says so. */
  async decode(name: string): Promise<number> {
    const { folder, admitDecode } = this.parts;
    const { wanted, client } = this.#pending.get(name)!;
    const { page, info } = wanted;
    const reading = { decoder: await wanted.decoder(), page, signal: this.#closing.signal };
    await reading.decoder.info();
    const { writeDecodedPage } = await import('./write-decoded-page.js');
    const bytes = (await memoryToDecode(reading, info)) + memoryForRows(info);
    const deadline = AbortSignal.timeout(ADMISSION_MS);
    const leave = await admitDecode(bytes, areaOf(info.size), client, deadline).catch(() => {});
    if (!leave) return 0;
    const write = (scratch: string, path: string) => writeDecodedPage(reading, info, scratch, path);
    const length = await folder.publish(name, write).finally(leave);
    this.#written.add(name);
    this.counts.decoded++;
    return length;
  }

  forget(prefix: string): void {
    for (const names of [this.#ready, this.#written]) {
      for (const name of [...names.keys()]) if (name.startsWith(prefix)) names.delete(name);
    }
  }

  async close(): Promise<void> {
    this.#closing.abort();
    await Promise.all([...this.#pending.values()].map(({ copy }) => copy));
    await Promise.allSettled([...this.#written].map((name) => this.parts.primary.removePages(name)));
    this.#ready.clear();
  }

  /** Opens a decoded page. A missing page that the primary said was ready (`isExpected`) is reported to the primary. */
  async #open(name: string, info: PageInfo, isExpected = false): Promise<WorkingCopy | undefined> {
    const { folder, open, primary } = this.parts;
    if (this.#closing.signal.aborted || !(isExpected || (await folder.has(name)))) return undefined;
    const discard = () => {
      this.#ready.delete(name);
      this.#postponed.set(name, true);
      primary.removePages(name).catch(() => {});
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
}
