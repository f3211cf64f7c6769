import { LRUCache } from 'lru-cache';
import type { Caches } from '../cache/caches.js';
import { makePrivate, statIfPresent } from '../cache/disk.js';
import type { AbstractDecoder, CodecContext } from '../codec/abstract-decoder.js';
import { type Identifier, type Info, type PageInfo, pageAt } from '../image/index.js';
import type { Plan } from '../operation/index.js';
import type { ByteReader, ObjectStat } from '../source/byte-reader.js';
import type { SourceTools } from '../source/tools.js';
import type { Awaitable } from '../support/async.js';
import { unlessAborted } from '../support/deadline.js';
import { digest } from '../support/digest.js';
import { hasCode, messageOf } from '../support/errors.js';
import { STALE_LOCK_MS } from '../support/file-lock.js';
import { getOrCreate } from '../support/once.js';
import { type BuildJob, BuildRunner } from './build-runner.js';
import { sweepDeadBuild } from './builder.js';
import type { BuildOutcome, PyramidCalls, PyramidWorker } from './coordination/calls.js';
import { PyramidCoordinator } from './coordination/coordinator.js';
import { countUse, POPULAR_USES } from './coordination/waiting-list.js';
import { DecodedFolder } from './decoded-folder.js';
import { type AdmitDecode, DecodedPages, type PageToDecode } from './decoded-pages.js';
import { openPageFile, type WorkingCopy } from './page-files.js';
import { beginsVisit, needsPyramid, sharesDecode } from './policy.js';
import { type SharedPyramid, SharedPyramids } from './shared-pyramids.js';
import { type PyramidOrigin, PyramidStore, pyramidName, pyramidRoot } from './store.js';
import { type Admit, admitAtOnce } from './whole-page.js';

/** One version of a source. Pass the same object each time: what is worked out from it is remembered. */
export interface PyramidSource {
  readonly identifier: Identifier;
  /** The source's key for the object. */
  readonly key: string;
  readonly stat: ObjectStat;
  /** The decoder's name and settings. */
  readonly readBy: string;
  readonly info: Info;
  decoder(): Promise<AbstractDecoder>;
}

/** A working pyramid's page is upright, whatever the source's orientation. */
export type WorkingPyramid = WorkingCopy;

/** The connection to the server's one coordinator, which may be in another process. */
export type CoordinatorLink = Pick<PyramidCoordinator, 'connect'>;

interface PyramidOptions {
  readonly admit?: Admit;
  readonly admitDecode?: AdmitDecode;
  /** Without a coordinator, this process makes one of its own. */
  readonly coordinator?: CoordinatorLink | undefined;
  /** Given `caches` and `tools`, pyramids are shared through the cache that `cache.pyramid.implementation` names. */
  readonly caches?: Caches;
  readonly tools?: SourceTools;
}

/** What this process knows of one pyramid, built or not. */
interface Slot {
  readonly name: string;
  pyramid?: WorkingPyramid | undefined;
  /** Set while `pyramid` is read from the shared store. */
  shared?: SharedPyramid | undefined;
  /** The search for the pyramid in the stores, while one is under way. */
  lookup?: Promise<void> | undefined;
  lookedAt: number;
  touchedAt: number;
  uses: number;
  usedAt: number;
  reportedAt: number;
  /** The page to build from. If the source is garbage-collected before the build starts, the next use asks again. */
  wanted?: { readonly source: WeakRef<PyramidSource>; readonly page: number };
}

const MAX_SLOTS = 1000;
/** How often to look for a pyramid that another process may have built. */
const LOOKUP_MS = 1000;
/** How often a use is recorded on disk, which also checks that the pyramid is still there. */
const TOUCH_MS = 10_000;
/** How often the primary is told that a popular page is still in use. */
const REPORT_MS = 100;
/** An open source may hold megabytes that no budget counts, so only this many are kept open for their builds. */
const MAX_KEPT_OPEN = 2;

/** JPEG-tiled copies of slow sources, built in the background and kept on disk, and perhaps in a shared store too. */
export class WorkingPyramids implements PyramidWorker {
  readonly #context: CodecContext;
  readonly #store: PyramidStore;
  readonly #shared: SharedPyramids | undefined;
  readonly #primary: PyramidCalls;
  readonly #builds: BuildRunner;
  readonly #keptOpen = new LRUCache<string, PyramidSource>({ max: MAX_KEPT_OPEN });
  readonly #slots = new LRUCache<string, Slot>({ max: MAX_SLOTS });
  /** The names of each source's pyramids, by page. A page that gets no pyramid has null. */
  readonly #names: () => WeakMap<PyramidSource, Map<number, string | null>>;
  readonly #backgroundTasks = new Set<Promise<void>>();
  readonly #counts = { evicted: 0 };
  readonly #decoded: DecodedPages;
  readonly #secondSweep: NodeJS.Timeout;
  #closed = false;

  constructor(context: CodecContext, options: PyramidOptions = {}) {
    const { config, log } = context;
    const { admit = admitAtOnce, admitDecode = async () => () => {}, caches, tools } = options;
    const root = pyramidRoot(config);
    const store = new PyramidStore(root);
    const folder = new DecodedFolder(root);
    const primary = (options.coordinator ?? new PyramidCoordinator(config)).connect(this);
    const open = (file: string | ByteReader) => openPageFile(file, context);
    const inspect = async (path: string) => (await open(path)).page;
    const awaitTurn = (signal?: AbortSignal) => unlessAborted(primary.awaitLull(), signal);
    const onEvict = (name: string) => {
      this.#counts.evicted++;
      const slot = this.#slots.peek(name);
      if (slot) Object.assign(slot, { pyramid: undefined, uses: 0 });
    };
    const files = caches?.pyramidFiles;
    const shared = files && tools && new SharedPyramids({ config, log, files, local: store, decode: open, ...tools });
    if (shared) caches.onSweep(() => shared.evictExpired());
    this.#context = context;
    this.#primary = primary;
    this.#shared = shared;
    this.#store = store;
    this.#builds = new BuildRunner({ config, log, store, admit, awaitTurn, inspect, onEvict, shared });
    this.#decoded = new DecodedPages({ log, folder, primary, admitDecode, open });
    this.#names = config.derive(() => new WeakMap());
    const logExposure = (error: unknown) =>
      log.error(`Other users can read the working pyramids. Give ${root} to the server's user: ${messageOf(error)}`);
    this.#inBackground(Promise.all([store.folder, folder.path].map(makePrivate)).catch(logExposure));
    // This process may be replacing one that was killed in mid-build, whose lock takes a while to lapse.
    this.#inBackground(sweepDeadBuild(store));
    this.#secondSweep = setTimeout(() => this.#inBackground(sweepDeadBuild(store)), 1.1 * STALE_LOCK_MS).unref();
  }

  /** Opens the page's pyramid if there is one, so that `find` has it. Never fails, and starts no build. */
  load(source: PyramidSource, page: number): Awaitable<void> {
    const slot = this.#slotOf(source, page);
    if (slot && !slot.pyramid) return Date.now() - slot.lookedAt > LOOKUP_MS ? this.#lookUp(slot) : slot.lookup;
  }

  /** The page's pyramid, if it is ready. Each call counts as a use, and may start a build. */
  find(source: PyramidSource, page: number): WorkingPyramid | undefined {
    const slot = this.#slotOf(source, page);
    if (!slot) return undefined;
    const now = Date.now();
    countUse(slot, now);
    if (slot.pyramid) {
      if (now - slot.touchedAt > TOUCH_MS) this.#touch(slot, source);
      if (this.#shared?.isUnpublished(slot.name)) this.#reportUse(slot, source, page);
      return slot.pyramid;
    }
    if (now - slot.lookedAt > LOOKUP_MS) this.#inBackground(this.#lookUp(slot));
    this.#reportUse(slot, source, page);
    return undefined;
  }

  /**
   * Gives the pixels of a page that has no pyramid yet, decoded once for all who ask and in the source's orientation.
   * This may wait for that decode, so call it before the request's own admission.
   */
  decoded(source: PyramidSource, page: number, plan: Plan, client = ''): Awaitable<WorkingCopy | undefined> {
    const slot = this.#slotOf(source, page);
    const wanted = slot && toDecode(source, page, slot);
    if (!wanted || !sharesDecode(wanted.info)) return undefined;
    return beginsVisit(plan, slot.uses) ? this.#decoded.obtain(wanted, client) : this.#decoded.find(wanted);
  }

  /** Builds the page's pyramid now, evicting others if it must. */
  async build(source: PyramidSource, page: number, signal?: AbortSignal): Promise<'built' | 'present' | 'unneeded'> {
    pageAt(source.info, page);
    const slot = this.#slotOf(source, page);
    if (!slot) return 'unneeded';
    // The lookup removes a damaged pyramid, which would otherwise count as present.
    await this.#lookUp(slot);
    return this.#builds.buildNow(this.#jobFor(source, page, slot), signal);
  }

  evictIdentifier(identifier: Identifier): Promise<void> {
    return this.#removeAll(digest(identifier));
  }

  /** What each pyramid on disk was made from. */
  origins(): AsyncIterable<PyramidOrigin> {
    return this.#store.origins();
  }

  purge(): Promise<void> {
    return this.#removeAll('');
  }

  async buildPyramid(name: string, mayEvict: boolean): Promise<BuildOutcome> {
    const slot = this.#slots.peek(name);
    const source = slot?.wanted?.source.deref();
    this.#keptOpen.delete(name);
    if (!slot || !source || this.#closed || !this.#context.config.get('cache.pyramid.enabled')) return 'dropped';
    return this.#builds.buildQueued(this.#jobFor(source, slot.wanted!.page, slot), mayEvict);
  }

  decodePage(name: string): Promise<number> {
    return this.#decoded.decode(name);
  }

  async forgetPages(prefix: string): Promise<void> {
    this.#decoded.forget(prefix);
  }

  /** Resolves when no build is running or waiting, in any worker. */
  async settled(): Promise<void> {
    do await Promise.all(this.#backgroundTasks).then(() => this.#primary.buildsSettled());
    while (this.#backgroundTasks.size > 0);
  }

  get stats() {
    return { ...this.#counts, ...this.#decoded.counts, ...this.#builds.counts } as const;
  }

  /** Stops the builds and removes their unfinished files. */
  async close(): Promise<void> {
    this.#closed = true;
    clearTimeout(this.#secondSweep);
    await this.#builds.cancel('');
    await Promise.all(this.#backgroundTasks);
    this.#slots.clear();
    await this.#decoded.close();
  }

  /** Tells the primary of a use, unless the lookup that is under way finds the pyramid. */
  #reportUse(slot: Slot, source: PyramidSource, page: number): void {
    if (slot.uses > POPULAR_USES && slot.usedAt - slot.reportedAt < REPORT_MS) return;
    slot.reportedAt = slot.usedAt;
    const { name } = slot;
    const report = async () => {
      const isNeeded = !slot.pyramid || this.#shared?.isUnpublished(name);
      if (!isNeeded || this.#closed || this.#slots.peek(name) !== slot) return;
      slot.wanted = { source: new WeakRef(source), page };
      if (slot.uses >= POPULAR_USES) this.#keptOpen.set(name, source);
      await this.#primary.wantPyramid(name, source.identifier);
    };
    this.#inBackground(Promise.resolve(slot.lookup).then(report));
  }

  #slotOf(source: PyramidSource, page: number): Slot | undefined {
    const names = getOrCreate(this.#names(), source, () => new Map());
    const name = getOrCreate(names, page, () => this.#nameOf(source, page));
    if (!name || this.#closed) return undefined;
    const create = () => ({ name, lookedAt: 0, touchedAt: 0, uses: 0, usedAt: 0, reportedAt: 0 });
    return getOrCreate(this.#slots, name, create);
  }

  #nameOf({ identifier, stat, readBy, info }: PyramidSource, page: number): string | null {
    const { config } = this.#context;
    const pageInfo = info.pages[page];
    if (!pageInfo || !config.get('cache.pyramid.enabled')) return null;
    if (!needsPyramid(pageInfo, info, config.get('cache.pyramid.min_pixels'))) return null;
    const { quality, background } = this.#settingsFor(pageInfo);
    const color = background && [background.r, background.g, background.b];
    return pyramidName(identifier, [stat.location, page, readBy, quality, color], [stat.version, stat.size]);
  }

  #settingsFor(info: PageInfo) {
    const { config } = this.#context;
    const background = info.alpha ? config.get('processor.background_color') : undefined;
    return { quality: config.get('cache.pyramid.quality'), background };
  }

  #jobFor(source: PyramidSource, page: number, slot: Slot): BuildJob {
    const wanted = toDecode(source, page, slot);
    const decoded = () => this.#decoded.find(wanted);
    const ready = async () => {
      if (await this.#store.has(slot.name)) await this.#recordOrigin(slot, source);
      // A lookup under way may have begun before the file was there.
      await slot.lookup;
      await this.#lookUp(this.#slots.peek(slot.name) ?? slot);
    };
    return { ...wanted, ...this.#settingsFor(wanted.info), identifier: source.identifier, decoded, ready };
  }

  #lookUp(slot: Slot): Promise<void> {
    slot.lookedAt = Date.now();
    slot.lookup ??= this.#open(slot).finally(() => {
      slot.lookup = undefined;
    });
    return slot.lookup;
  }

  async #open(slot: Slot): Promise<void> {
    const path = this.#store.pathOf(slot.name);
    const opened = await statIfPresent(path).catch(() => undefined);
    slot.shared = undefined;
    if (!opened && this.#shared) return this.#openShared(slot, await this.#shared.open(slot.name));
    // A damaged pyramid is removed only if it is still the same file, since another process may have rebuilt it.
    const remove = async () => {
      if ((await statIfPresent(path))?.mtimeMs === opened?.mtimeMs) await this.#store.removeDamaged(slot.name);
    };
    try {
      const found = opened && (await openPageFile(path, this.#context));
      const discard = () => {
        if (slot.pyramid !== pyramid) return;
        slot.pyramid = undefined;
        slot.lookup = this.#inBackground(remove()).finally(() => {
          slot.lookup = undefined;
        });
      };
      const pyramid: WorkingPyramid | undefined = found && { ...found, discard };
      slot.pyramid = pyramid;
    } catch (error) {
      slot.pyramid = undefined;
      this.#context.log.debug(`The working pyramid ${path} cannot be read: ${messageOf(error)}`);
      if (hasCode(error, 'SOURCE_CORRUPT', 'SOURCE_UNSUPPORTED', 'SOURCE_TOO_LARGE')) await remove().catch(() => {});
    }
  }

  #openShared(slot: Slot, found: SharedPyramid | undefined): void {
    const discard = () => {
      if (slot.shared !== found) return;
      Object.assign(slot, { pyramid: undefined, shared: undefined, lookedAt: Date.now() });
      found?.discard();
    };
    Object.assign(slot, { pyramid: found && { ...found, discard }, shared: found, touchedAt: Date.now() });
  }

  #touch(slot: Slot, source: PyramidSource): void {
    slot.touchedAt = Date.now();
    const touch = async () => {
      const isThere = await (slot.shared ? slot.shared.isCurrent() : this.#store.has(slot.name));
      if (!isThere) Object.assign(slot, { pyramid: undefined, uses: 0 });
      else if (!slot.shared) await Promise.all([this.#store.touch(slot.name), this.#recordOrigin(slot, source)]);
    };
    this.#inBackground(touch());
  }

  #recordOrigin({ name }: Slot, { identifier, key, stat }: PyramidSource): Promise<void> {
    const { location, version } = stat;
    return this.#store.recordOrigin(name, { identifier, object: digest(key), location, version });
  }

  #inBackground(work: Promise<unknown>): Promise<void> {
    const task = work
      .then(() => {})
      .catch((error) => this.#context.log.debug(`Keeping the working pyramids failed: ${messageOf(error)}`))
      .finally(() => this.#backgroundTasks.delete(task));
    this.#backgroundTasks.add(task);
    return task;
  }

  async #removeAll(prefix: string): Promise<void> {
    const forget = () => {
      for (const names of [this.#slots, this.#keptOpen]) {
        for (const name of [...names.keys()]) if (name.startsWith(prefix)) names.delete(name);
      }
    };
    forget();
    await this.#builds.cancel(prefix);
    await Promise.all([this.#primary.forgetBuilds(prefix), this.#primary.removePages(prefix)]);
    await this.#store.removeAll(prefix);
    // The slots are cleared again, because a request may have opened one of the pyramids meanwhile.
    await Promise.resolve(this.#shared?.removeAll(prefix)).finally(forget);
  }
}

function toDecode(source: PyramidSource, page: number, { name }: Slot): PageToDecode {
  return { name, page, info: pageAt(source.info, page), decoder: () => source.decoder() };
}
