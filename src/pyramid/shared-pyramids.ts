// docs/reference/stored-formats.md describes what is kept in the shared store.

import { setTimeout as sleep } from 'node:timers/promises';
import { LRUCache } from 'lru-cache';
import { Backoff } from '../cache/backoff.js';
import { type FileStore, removeWhere, type StoredItem } from '../cache/file-store.js';
import type { Config } from '../config/config.js';
import type { ByteReader } from '../source/byte-reader.js';
import type { SourceTools } from '../source/tools.js';
import { within } from '../support/deadline.js';
import { CasabaError, hasCode, messageOf } from '../support/errors.js';
import type { Log } from '../support/log.js';
import type { BuildRequest, BuildResult } from './builder.js';
import type { OpenPage, WorkingCopy } from './page-files.js';
import { CLAIM_LIFETIME_MS, claimBuild, type ReleaseClaim } from './shared-claims.js';
import { sharedPyramidReader } from './shared-reader.js';
import { PYRAMID_NAME, type PyramidStore, withoutVersion } from './store.js';

/** The folder's name starts with the version of the stored format. */
const FOLDER = 'v1/pyramid/';
const OUR_FILE = new RegExp(`^${FOLDER}${PYRAMID_NAME}\\.(tif|\\d+\\.claim)$`);
/** The longest wait for the store. Most sources can be decoded in less time than this. */
const TIMEOUT_SECONDS = 5;
const CLAIM_POLL_MS = 1000;
const MAX_UNPUBLISHED = 1000;

/** `published` means that a pyramid already on disk was uploaded, and `claimed` that another process is building it. */
export type SharedResult = BuildResult | 'published' | 'claimed';

export interface SharedPyramid extends WorkingCopy {
  /** Resolves to false once the shared store is seen to have lost this pyramid. */
  isCurrent(): Promise<boolean>;
}

interface SharedContext extends Pick<SourceTools, 'openRemote'> {
  readonly config: Config;
  readonly log: Log;
  readonly files: FileStore;
  /** The folder in which this machine builds pyramids before it publishes them. */
  readonly local: PyramidStore;
  decode(reader: ByteReader): Promise<OpenPage>;
}

/** The working pyramids that replicas publish to an object store, and read from it by ranges. */
export class SharedPyramids {
  readonly #reads: Backoff;
  readonly #writes: Backoff;
  readonly #unpublished = new LRUCache<string, true>({ max: MAX_UNPUBLISHED });
  /** The removals of damaged pyramids that are under way, by name. */
  readonly #removals = new Map<string, Promise<void>>();

  constructor(private readonly context: SharedContext) {
    this.#reads = new Backoff('Reading shared working pyramids', context.log);
    this.#writes = new Backoff('Publishing working pyramids', context.log);
  }

  /** Returns undefined if the store has no sound pyramid of that name, or is failing. */
  async open(name: string): Promise<SharedPyramid | undefined> {
    if (this.#removals.has(name) || !this.#reads.allows()) return undefined;
    try {
      const pyramid = await within(TIMEOUT_SECONDS * 1000, this.#open(name));
      this.#reads.succeeded();
      return pyramid;
    } catch (error) {
      this.#reads.failed(error);
      return undefined;
    }
  }

  /** Whether this process built the pyramid, but has failed to publish it so far. */
  isUnpublished(name: string): boolean {
    return this.#unpublished.has(name);
  }

  /**
   * Has `buildHere` make a pyramid and publishes it, unless another process has done so or is doing so. If the store
   * fails, a forced build fails too, and any other is built for this machine alone.
   */
  async build(request: BuildRequest, buildHere: () => Promise<BuildResult>): Promise<SharedResult> {
    const { name, isForced, signal } = request;
    const giveUp = (error: unknown): undefined => {
      signal.throwIfAborted();
      if (isForced) throw error;
      this.#writes.failed(error);
    };
    const claim = await this.#claim(request).catch(giveUp);
    if (claim === 'present') this.#unpublished.delete(name);
    if (typeof claim === 'string') return claim;
    try {
      const result = await buildHere();
      if (result !== 'built' && result !== 'present') return result;
      this.#unpublished.set(name, true);
      if (claim) await this.#publish(name, signal).catch(giveUp);
      return result === 'present' && !this.isUnpublished(name) ? 'published' : result;
    } finally {
      // A claim that cannot be removed lapses by itself.
      if (claim) await within(TIMEOUT_SECONDS * 1000, claim()).catch(() => {});
    }
  }

  /** Removes the pyramids whose names start with `prefix`, and the claims on them. */
  removeAll(prefix: string): Promise<void> {
    return this.#evict(prefix, () => true);
  }

  /** Removes the pyramids that have outlived `cache.pyramid.ttl_seconds`, and the claims of builders that died. */
  evictExpired(): Promise<void> {
    const pyramidMs = this.context.config.get('cache.pyramid.ttl_seconds') * 1000 || Number.POSITIVE_INFINITY;
    const lifetimeOf = (path: string) => (path.endsWith('.tif') ? pyramidMs : CLAIM_LIFETIME_MS);
    return this.#evict('', ({ path, usedAt }) => Date.now() - usedAt > lifetimeOf(path));
  }

  async #open(name: string): Promise<SharedPyramid | undefined> {
    const reader = await this.#probe(name);
    if (!reader) return undefined;
    let storeFailure: unknown;
    const onFailure = (error: unknown) => {
      storeFailure = error;
      if (!isGone(error)) this.#reads.failed(error);
    };
    // The pyramid is removed for every replica only if its bytes are damaged, and not if the store failed.
    const discard = () => void (storeFailure ?? this.#removeDamaged(name));
    const isCurrent = async () => (await this.#probe(name))?.version === reader.version;
    try {
      const opened = await this.context.decode(sharedPyramidReader(reader, onFailure));
      return { ...opened, isRemote: true, discard, isCurrent };
    } catch (error) {
      if (isGone(storeFailure)) return undefined;
      if (storeFailure || !hasCode(error, 'SOURCE_CORRUPT', 'SOURCE_UNSUPPORTED')) throw storeFailure ?? error;
      await this.#removeDamaged(name);
      return undefined;
    }
  }

  #probe(name: string): Promise<ByteReader | undefined> {
    const { files, openRemote } = this.context;
    const opening = openRemote(files.object(pathOf(name)), { timeoutSeconds: TIMEOUT_SECONDS });
    return opening.catch((error) => (isGone(error) ? undefined : Promise.reject(error)));
  }

  #removeDamaged(name: string): Promise<void> {
    const { files, log } = this.context;
    log.warn(`The shared working pyramid ${pathOf(name)} is damaged, and will be built again.`);
    const removal = files
      .remove([pathOf(name)])
      .catch((error) => this.#writes.failed(error))
      .finally(() => this.#removals.delete(name));
    this.#removals.set(name, removal);
    return removal;
  }

  /** Claims a build, or says why it need not be done here. It gives undefined while the store is failing. */
  async #claim(request: BuildRequest): Promise<ReleaseClaim | 'present' | 'claimed' | undefined> {
    const { name, isForced, signal } = request;
    await this.#removals.get(name);
    for (; !(await this.open(name)); await sleep(CLAIM_POLL_MS, undefined, { signal })) {
      if (!isForced && !this.#writes.allows()) return undefined;
      const claiming = claimBuild(this.context.files, FOLDER + name);
      const release = await within(TIMEOUT_SECONDS * 1000, claiming).catch((error) => {
        // A claim that is granted too late must not be kept alive.
        claiming.then((late) => late?.()).catch(() => {});
        throw error;
      });
      // Only a forced build waits for another builder.
      if (!release && !isForced) return 'claimed';
      if (!release) continue;
      // The claim's last holder may have published the pyramid since the check above.
      if (!(await this.open(name))) return release;
      await release();
      break;
    }
    return 'present';
  }

  async #publish(name: string, signal: AbortSignal): Promise<void> {
    const { files, local } = this.context;
    await files.upload(pathOf(name), local.pathOf(name), signal);
    this.#unpublished.delete(name);
    this.#writes.succeeded();
    // The pyramids of the source's other versions are no longer needed.
    await this.#sweep(withoutVersion(name), ({ path }) => path.endsWith('.tif') && path !== pathOf(name));
  }

  #evict(prefix: string, isDue: (item: StoredItem) => boolean): Promise<void> {
    return this.#sweep(prefix, isDue).catch((cause) => {
      const reason = cause instanceof CasabaError ? ` ${messageOf(cause)}` : '';
      throw new CasabaError('INTERNAL', `The shared working pyramids could not be removed.${reason}`, { cause });
    });
  }

  #sweep(prefix: string, isDue: (item: StoredItem) => boolean): Promise<void> {
    return removeWhere(this.context.files, FOLDER + prefix, (item) => OUR_FILE.test(item.path) && isDue(item));
  }
}

const pathOf = (name: string) => `${FOLDER}${name}.tif`;

/** Whether a file was removed or replaced, which does not count as a failure of the store. */
const isGone = (error: unknown) => hasCode(error, 'SOURCE_NOT_FOUND', 'SOURCE_CHANGED');
