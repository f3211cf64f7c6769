import { LRUCache } from 'lru-cache';
import type { Caches } from '../../cache/caches.js';
import type { CodecRegistry } from '../../codec/registry.js';
import type { Config } from '../../config/config.js';
import type { Identifier } from '../../image/index.js';
import { isWorkingCopy } from '../../pyramid/store.js';
import type { Budget } from '../../scheduler/budget.js';
import type { ByteReader } from '../../source/byte-reader.js';
import { notFound } from '../../source/lookup.js';
import type { SourceObject } from '../../source/source.js';
import type { Sources } from '../../source/sources.js';
import { within } from '../../support/deadline.js';
import { CasabaError, hasCode, quote } from '../../support/errors.js';
import type { Log } from '../../support/log.js';
import { SingleFlight } from '../../support/single-flight.js';
import { type CrashGuard, OPENING } from '../crashes/guard.js';
import { type Opened, SourceImage, type SourceRecord, sameVersion, statOf } from './source-image.js';
import type { StoredCopies } from './stored-copies.js';
import { infoKey, isOutdated, parseRecord, serializeRecord } from './stored-info.js';

/** `bypass` neither reads nor writes the caches; `refresh` only writes them. */
export type CacheMode = 'use' | 'bypass' | 'refresh';

/** How often a local file is checked for changes. */
const LOCAL_INTERVAL_MS = 500;
/** How long a request waits for a slow origin to confirm what is already known, and how soon it is asked again. */
const ORIGIN_WAIT_MS = 2000;
const RETRY_MS = 5000;

interface Parts {
  readonly config: Config;
  readonly log: Log;
  readonly codecs: CodecRegistry;
  readonly caches: Caches;
  readonly sources: Sources;
  readonly crashes: CrashGuard;
  readonly copies: StoredCopies;
  readonly budget: Budget;
}

/** Keeps recently used sources open, with their infos, and notices when they are replaced. */
export class SourceImages {
  readonly #heap: LRUCache<string, SourceImage>;
  readonly #loading = new SingleFlight<SourceImage>();

  constructor(private readonly parts: Parts) {
    const maxSize = Math.max(
      1,
      Math.floor(parts.config.get('cache.server.heap_info.max_size') * parts.budget.cacheShare),
    );
    this.#heap = new LRUCache({ maxSize });
  }

  get stats() {
    return { count: this.#heap.size, bytes: this.#heap.calculatedSize, maxBytes: this.#heap.maxSize };
  }

  get(object: SourceObject, identifier: Identifier, mode: CacheMode): SourceImage | Promise<SourceImage> {
    if (mode !== 'use') return this.#read(object, identifier, mode === 'refresh');
    const key = keyOf(object, identifier);
    const known = this.#heap.get(key);
    if (known && this.#isFresh(known)) return known;
    return this.#loading.run(key, () => this.#load(object, identifier, known));
  }

  /** Whether the source has been replaced or removed. If so, what is cached of its info is dropped. */
  async hasChanged(object: SourceObject, image: SourceImage): Promise<boolean> {
    const changed = await object.open().then(
      (reader) => !sameVersion(reader, image.stat),
      (error) => hasCode(error, 'SOURCE_NOT_FOUND'),
    );
    if (changed) await this.#forget(object, image.identifier, true);
    return changed;
  }

  /** Forgets one image, or all, with what has been downloaded of it. */
  evict(identifier?: Identifier): void {
    for (const [key, image] of [...this.#heap.entries()]) {
      if (identifier === undefined || image.identifier === identifier) this.#drop(key, image);
    }
  }

  #isFresh(image: SourceImage): boolean {
    const { config, codecs } = this.parts;
    if (config.get('cache.server.resolve_first') || image.signature !== codecs.decoderSignature()) return false;
    const age = Date.now() - image.checkedAt;
    return age >= 0 && age < this.#interval(image);
  }

  #interval(image: SourceImage): number {
    return image.local ? LOCAL_INTERVAL_MS : this.parts.config.get('source.revalidate_seconds') * 1000;
  }

  async #load(object: SourceObject, identifier: Identifier, inHeap: SourceImage | undefined): Promise<SourceImage> {
    const { config, codecs } = this.parts;
    const known = inHeap ?? (await this.#fromInfoCache(object, identifier));
    if (known?.signature !== codecs.decoderSignature()) return this.#read(object, identifier, true);
    if (this.#isFresh(known)) return known;

    // Only the origin knows whether a reader's token still holds, so that reader gets nothing while it does not answer.
    const mayBeStale = !config.get('cache.server.resolve_first') && !object.personal;
    const confirmed = this.#probe(object, identifier, true).then(
      (reader) => {
        if (!sameVersion(reader, known.stat)) return reader;
        known.checkedAt = Date.now();
        return undefined;
      },
      (error) => {
        if (!mayBeStale || !hasCode(error, 'ORIGIN_FAILED', 'ORIGIN_TIMEOUT')) throw error;
        this.parts.log.warn(`Using what is cached of ${quote(identifier)}: ${error.message}`);
        return this.#postpone(known);
      },
    );
    const replacement = await (mayBeStale && !known.local ? this.#withinOriginWait(confirmed, known) : confirmed);
    return replacement ? this.#read(object, identifier, true, replacement) : known;
  }

  /** Stops waiting for the origin after a while. A new version that it reports later makes the next request ask again. */
  #withinOriginWait(confirmed: Promise<ByteReader | undefined>, known: SourceImage): Promise<ByteReader | undefined> {
    const late = new Error('The origin is slow.');
    return within(ORIGIN_WAIT_MS, confirmed, () => late).catch((error) => {
      if (error !== late) throw error;
      confirmed.then((reader) => reader && this.#heap.delete(keyOf(known, known.identifier))).catch(() => {});
      return this.#postpone(known);
    });
  }

  #postpone(image: SourceImage): undefined {
    image.checkedAt = Date.now() - Math.max(0, this.#interval(image) - RETRY_MS);
  }

  async #probe(object: SourceObject, identifier: Identifier, known: boolean): Promise<ByteReader> {
    try {
      const reader = await object.open();
      // A cache inside the folder or bucket of images must not give a second, unrestricted name to what it holds.
      if (isWorkingCopy(reader.location)) throw notFound(identifier);
      this.parts.copies.noteOpened(identifier);
      return reader;
    } catch (error) {
      if (hasCode(error, 'SOURCE_NOT_FOUND', 'SOURCE_REFUSED')) await this.#forget(object, identifier, known);
      const isMissing = hasCode(error, 'SOURCE_NOT_FOUND') && !object.mayBeHidden;
      if (isMissing && this.parts.config.get('cache.server.evict_missing')) this.parts.copies.remove(identifier);
      throw error;
    }
  }

  async #read(object: SourceObject, identifier: Identifier, keep: boolean, probed?: ByteReader): Promise<SourceImage> {
    const { codecs, caches, crashes } = this.parts;
    const checkedAt = Date.now();
    const reader = probed ?? (await this.#probe(object, identifier, false));
    const signature = codecs.decoderSignature();
    const stat = statOf(reader);
    const { decoder, info, readBy } = await crashes.run({ identifier, stat }, OPENING, () =>
      codecs.open(reader, identifier),
    );
    const record = { stat, info, signature, readBy, checkedAt };
    const image = new SourceImage(identifier, object, record, async () => ({ reader, decoder }));
    if (keep) {
      this.#remember(object, image, decoder.retainedBytes);
      if (caches.enabled('info')) caches.put(infoKey(identifier, object.key), serializeRecord(record));
    }
    return image;
  }

  async #fromInfoCache(object: SourceObject, identifier: Identifier): Promise<SourceImage | undefined> {
    const record = parseRecord(await this.parts.caches.get(infoKey(identifier, object.key)));
    if (!record || isOutdated(record) || !this.parts.codecs.isCurrent(record)) return undefined;
    const image: SourceImage = new SourceImage(identifier, object, record, async () => {
      const opened = await this.#reopen(object, identifier, record);
      if (this.#heap.has(keyOf(object, identifier))) this.#remember(object, image, opened.decoder.retainedBytes);
      return opened;
    });
    this.#remember(object, image, 0);
    return image;
  }

  async #reopen(object: SourceObject, identifier: Identifier, record: SourceRecord): Promise<Opened> {
    const reader = await this.#probe(object, identifier, true);
    if (!sameVersion(reader, record.stat)) throw new CasabaError('SOURCE_CHANGED', 'The source has been replaced.');
    return { reader, decoder: (await this.parts.codecs.open(reader, identifier)).decoder };
  }

  #remember(object: SourceObject, image: SourceImage, decoderBytes: number): void {
    if (!this.parts.config.get('cache.server.heap_info.enabled')) return;
    const key = keyOf(object, image.identifier);
    const bytes = 2048 + 2 * key.length + 512 * image.info.pages.length + decoderBytes;
    // One very large index may fill the cache, but is not refused: reading it for every tile would cost more.
    this.#heap.delete(key);
    this.#heap.set(key, image, { size: Math.ceil(Math.min(bytes, this.#heap.maxSize)) });
  }

  #drop(key: string, image: SourceImage): void {
    this.#heap.delete(key);
    if (!image.local) this.parts.sources.forget(image.stat.location);
  }

  /** The info cache is asked only about an image that is `known`, so that requests for missing images do not load it. */
  async #forget(object: SourceObject, identifier: Identifier, known: boolean): Promise<void> {
    const { caches } = this.parts;
    const key = keyOf(object, identifier);
    const inHeap = this.#heap.peek(key);
    if (object.personal) this.#heap.delete(key);
    else if (inHeap) this.#drop(key, inHeap);
    if ((inHeap || known) && caches.enabled('info')) {
      await caches.evict(infoKey(identifier, object.key)).catch(() => {});
    }
  }
}

function keyOf(object: Pick<SourceObject, 'key'>, identifier: Identifier): string {
  return `${identifier}\0${object.key}`;
}
