import { tmpdir } from 'node:os';
import type { Guard } from '../auth/guard.js';
import type { Caches } from '../cache/caches.js';
import type { CodecRegistry } from '../codec/registry.js';
import type { Config } from '../config/config.js';
import type { DelegateHost } from '../delegate/host.js';
import { type Identifier, type Info, isDrawn, type PageInfo } from '../image/index.js';
import { Overlays } from '../overlay/overlays.js';
import { needsPyramid } from '../pyramid/policy.js';
import { type CoordinatorLink, WorkingPyramids } from '../pyramid/working-pyramids.js';
import type { RenderTools } from '../render/job.js';
import type { Budget } from '../scheduler/budget.js';
import type { Gate } from '../scheduler/fair-queue.js';
import type { Limiter } from '../scheduler/limiter.js';
import { Scheduler } from '../scheduler/scheduler.js';
import { type SharedLane, SharedQueue } from '../scheduler/shared-queue.js';
import type { SourceObject } from '../source/source.js';
import type { Sources } from '../source/sources.js';
import { CasabaError, hasCode } from '../support/errors.js';
import type { Log } from '../support/log.js';
import type { Control, Eviction } from './control/control.js';
import { CrashGuard, type CrashReporter } from './crashes/guard.js';
import { SourceImages } from './images/source-images.js';
import { StoredCopies } from './images/stored-copies.js';
import { spool } from './spool.js';
import { type VariantSettings, variantSettings } from './variant-settings.js';
import { Variants } from './variants.js';

/** A process's links to the state that all of a server's processes share. A command has none. */
export interface ServerLinks {
  readonly sharedQueue: Gate<SharedLane>;
  readonly pyramidCoordinator: CoordinatorLink;
  readonly control: Control;
  /** Only a worker has one, since only the primary process outlives a crash. */
  readonly crashReporter?: CrashReporter | undefined;
}

interface ServiceParts extends Partial<ServerLinks> {
  readonly config: Config;
  readonly log: Log;
  readonly budget: Budget;
  readonly sources: Sources;
  readonly codecs: CodecRegistry;
  readonly caches: Caches;
  readonly delegates: DelegateHost;
  readonly guards: readonly Guard[];
  readonly limiters: readonly Limiter[];
}

/** What the requests of one process share. A Session takes one request through it. */
export class Service {
  readonly config: Config;
  readonly log: Log;
  readonly budget: Budget;
  readonly sources: Sources;
  readonly codecs: CodecRegistry;
  readonly caches: Caches;
  readonly delegates: DelegateHost;
  readonly guards: readonly Guard[];
  /** The guards that might refuse something with the present settings. */
  readonly activeGuards: () => readonly Guard[];
  readonly activeLimiters: () => readonly Limiter[];
  readonly scheduler: Scheduler;
  readonly crashes: CrashGuard;
  readonly overlays: Overlays;
  readonly pyramids: WorkingPyramids;
  readonly images: SourceImages;
  readonly copies: StoredCopies;
  readonly variants: Variants;
  readonly settings: () => VariantSettings;
  /** The object that was last served from each source, by the source's name. The health check opens it again. */
  readonly lastServed = new Map<string, SourceObject>();
  readonly #limiters: readonly Limiter[];

  constructor(parts: ServiceParts) {
    const { config, log, budget, sources, codecs, caches, control } = parts;
    const context = { config, log };
    this.config = config;
    this.log = log;
    this.budget = budget;
    this.sources = sources;
    this.codecs = codecs;
    this.caches = caches;
    this.delegates = parts.delegates;
    this.guards = parts.guards;
    this.activeGuards = config.derive(() => parts.guards.filter((guard) => guard.isActive()));
    this.#limiters = parts.limiters;
    this.activeLimiters = config.derive(() => parts.limiters.filter((limiter) => limiter.isActive()));
    this.settings = config.derive(() => variantSettings(config));
    const sharedQueue = parts.sharedQueue ?? new SharedQueue(budget, config.get('server.queue_limit'));
    this.scheduler = new Scheduler(config, budget, sharedQueue);
    this.crashes = new CrashGuard(parts.crashReporter);
    this.overlays = new Overlays(context);
    this.pyramids = new WorkingPyramids(context, {
      admit: (bytes, work, signal) => this.scheduler.runInBackground(bytes, work, signal),
      admitDecode: async (bytes, work, client, signal) =>
        this.scheduler.enter({ bytes, work, outputPixels: 0 }, true, client, signal),
      coordinator: parts.pyramidCoordinator,
      caches,
      tools: sources.tools,
    });
    const evict = (identifier: Identifier) =>
      control?.evict({ verb: 'EvictItemFromCache', identifier }) ?? this.evictIdentifier(identifier);
    this.copies = new StoredCopies({ config, log, sources, origins: () => this.pyramids.origins(), evict });
    caches.onSweep(() => this.copies.sweep());
    this.images = new SourceImages(this);
    this.variants = new Variants(this);
  }

  /** What the drawing routes need for one client's render. */
  renderTools(client: string): RenderTools {
    return {
      overlays: this.overlays,
      spool: (bytes, write) => spool({ tempDir: this.tempDir, space: this.scheduler.spooled, client }, bytes, write),
      timeoutSeconds: this.config.get('server.request_timeout'),
    };
  }

  /** Whether a guard or the delegate may refuse an image, or tell one visitor from another. */
  get isGuarded(): boolean {
    return this.config.get('delegate.enabled') || this.activeGuards().length > 0;
  }

  /** Whether a page would get a working pyramid, if working pyramids are on. */
  getsWorkingPyramid(info: Info, page: PageInfo): boolean {
    const minPixels = this.config.get('cache.pyramid.min_pixels');
    return !isDrawn(this.codecs.formatByKey(info.format), page) && needsPyramid(page, info, minPixels);
  }

  get tempDir(): string {
    return this.config.get('temp_pathname') ?? tmpdir();
  }

  /** Removes all that this process keeps of one image. `copies.remove` has every process do so. */
  async evictIdentifier(identifier: Identifier): Promise<void> {
    this.images.evict(identifier);
    await Promise.all([this.caches.evictIdentifier(identifier), this.pyramids.evictIdentifier(identifier)]);
  }

  /** Carries out a request to remove cache entries, in this process only. */
  async evict(eviction: Eviction): Promise<void> {
    if (eviction.verb === 'EvictItemFromCache') return this.evictIdentifier(eviction.identifier);
    if (eviction.verb === 'EvictInvalidFromCache') return this.caches.evictExpired();
    if (eviction.verb === 'PurgeCache') return this.purge();
    this.images.evict();
    await this.caches.evictInfos();
  }

  async purge(): Promise<void> {
    this.images.evict();
    await Promise.all([this.caches.purge(), this.pyramids.purge()]);
  }

  /** Fails, naming the source or cache, unless each of them answers. */
  async checkDependencies(): Promise<void> {
    const sources = [...this.lastServed].map(([name, object]) =>
      object.open().catch((cause) => {
        // An image that was removed is no fault of its source, which has just answered.
        if (hasCode(cause, 'SOURCE_NOT_FOUND')) return;
        // Nor is a reader's token that has expired since.
        if (object.personal && hasCode(cause, 'SOURCE_REFUSED')) return;
        const reason = cause instanceof CasabaError ? cause.message : 'It failed.';
        throw new CasabaError('ORIGIN_FAILED', `${name}: ${reason}`, { cause });
      }),
    );
    await Promise.all([...sources, this.caches.check()]);
  }

  async close(): Promise<void> {
    this.delegates.close();
    await Promise.all(this.#limiters.map((limiter) => limiter.close?.()));
    await this.copies.close();
    await this.pyramids.close();
    await Promise.all([this.caches.close(), this.sources.close(), this.codecs.close()]);
  }
}
