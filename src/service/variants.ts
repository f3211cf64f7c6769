import type { CacheKey } from '../cache/cache.js';
import type { Caches } from '../cache/caches.js';
import type { Encoder } from '../codec/encoder.js';
import { rightsXmp } from '../codec/metadata/index.js';
import type { Config } from '../config/config.js';
import { type Info, type PageInfo, pageAt } from '../image/index.js';
import { isFullSize, type OperationList, type Plan } from '../operation/index.js';
import { needsPyramid, type WorkingPyramid, type WorkingPyramids } from '../pyramid/working-pyramids.js';
import type { Body, Rendered, Route } from '../render/body.js';
import type { RenderJob, RenderTools } from '../render/job.js';
import { costOf, renderPixels } from '../render/render.js';
import { findStoredCrop, storedTiles } from '../render/routes/stored-tiles.js';
import { unchanged } from '../render/routes/unchanged.js';
import { digest } from '../support/digest.js';
import { hasCode } from '../support/errors.js';
import { borrow } from '../support/spare-buffers.js';
import { cropsFinerPixels, fromReducedPage } from './images/constrained-job.js';
import type { SourceImage } from './images/source-image.js';
import type { CacheMode } from './images/source-images.js';
import type { Admission } from './load/admission.js';
import { SharedWork, type WatchClient } from './load/shared-work.js';

/** Part of every variant's key. Raise it when the same operations come to give different bytes. */
const FORMAT_VERSION = 1;

/** A variant that has been authorised and named, but not yet made. */
export interface Order {
  readonly image: SourceImage;
  readonly list: OperationList;
  readonly plan: Plan;
  readonly encoder: Encoder;
  readonly pyramid: WorkingPyramid | undefined;
  /** Covers everything that changes the bytes. */
  readonly digest: string;
}

export interface Delivery {
  readonly body: Body;
  readonly route: Route | 'cache';
  /** It came from a working pyramid. */
  readonly fromPyramid?: boolean;
  readonly queueMs?: number;
}

export interface DeliveryOptions {
  readonly cache: CacheMode;
  readonly watchClient?: WatchClient | undefined;
  /** Fail with this rather than render: the request is over a limit that only the file itself is exempt from. */
  readonly unlessUnchanged?: Error | undefined;
}

interface Parts {
  readonly config: Config;
  readonly caches: Caches;
  readonly pyramids: WorkingPyramids;
  readonly admission: Admission;
  readonly tools: () => RenderTools;
}

/** Gets a variant's bytes from the cheapest place: the source's own, a cache, or a render shared with others. */
export class Variants {
  readonly #renders = new SharedWork<Delivery>();

  constructor(private readonly parts: Parts) {}

  async order(image: SourceImage, list: OperationList, plan: Plan, encoder: Encoder): Promise<Order> {
    const { pageIndex } = list;
    let pyramid: WorkingPyramid | undefined;
    if (this.#takesPyramids(encoder) && !isFullSize(plan)) {
      if (!image.pyramidsSought.has(pageIndex)) {
        image.pyramidsSought.set(pageIndex, this.parts.pyramids.load(image, pageIndex));
      }
      await image.pyramidsSought.get(pageIndex);
      pyramid = this.parts.pyramids.find(image, pageIndex);
    }
    const name = `${FORMAT_VERSION}|${image.fingerprint}|${pyramid ? this.#pyramidMark() : ''}|${list}`;
    return { image, list, plan, encoder, pyramid, digest: digest(name) };
  }

  /** Whether even the full-size pixels of a page may have been mixed with their neighbours on their way to an encoder. */
  mayBlend({ info }: SourceImage, page: PageInfo, encoder: Encoder): boolean {
    const { config } = this.parts;
    return (
      isDrawn(info) ||
      (this.#takesPyramids(encoder) && needsPyramid(page, info, config.get('cache.pyramid.min_pixels')))
    );
  }

  async deliver(order: Order, options: DeliveryOptions): Promise<Delivery> {
    const { image, plan, pyramid } = order;
    const stored = findStoredCrop(pageOf(order), plan);
    // Reading one stored tile from this machine is cheaper than any cache. As no one else sees it, it can be borrowed.
    if (stored?.single && (image.local || pyramid) && !options.unlessUnchanged) {
      const tile = await storedTiles(await jobFor(order), stored, borrow);
      if (tile) return { body: tile.body, route: tile.route, fromPyramid: !!pyramid };
    }
    if (options.unlessUnchanged || (image.local && isUnchanged(order))) {
      const file = await sendUnchanged(order);
      if (file) return file;
      if (options.unlessUnchanged) throw options.unlessUnchanged;
    }
    const cached = options.cache === 'use' ? await this.parts.caches.get(keyOf(order)) : undefined;
    if (cached) return { body: cached, route: 'cache' };

    const timeout = this.parts.config.get('server.request_timeout');
    return this.#renders.run(`${options.cache}|${order.digest}`, timeout, options.watchClient, async (signal) => {
      const delivery = await this.#render(order, signal);
      if (options.cache !== 'bypass') await this.#store(order, delivery);
      return delivery;
    });
  }

  async #render(order: Order, signal: AbortSignal): Promise<Delivery> {
    const { image, plan, pyramid } = order;
    const job = await jobFor(order, signal);
    const { scaleConstraint } = order.list;
    const reduceFirst = scaleConstraint && cropsFinerPixels(job, scaleConstraint);
    const stored = reduceFirst ? undefined : findStoredCrop(job.page, plan);
    const ready = (await sendUnchanged(order)) ?? (stored && (await storedTiles(job, stored)));
    if (ready) return { body: ready.body, route: ready.route, fromPyramid: !!pyramid };

    const queuedAt = performance.now();
    const cost = costOf(job, plan.encode.animated ? image.info.pages.length : 1);
    const claim = reduceFirst ? { ...cost, bytes: cost.bytes + 8 * cost.outputPixels } : cost;
    const leave = await this.parts.admission.enter(claim, image.local || !!pyramid, signal);
    try {
      const queueMs = performance.now() - queuedAt;
      const tools = this.parts.tools();
      const { body, route } = await renderPixels(
        reduceFirst ? fromReducedPage(job, scaleConstraint, tools) : job,
        tools,
      );
      return { body, route, fromPyramid: !!pyramid, queueMs };
    } finally {
      leave();
    }
  }

  async #store(order: Order, { body, route }: Delivery): Promise<void> {
    const { caches, config } = this.parts;
    if (!caches.enabled('variant') || body.length > config.get('cache.server.max_entry_size')) return;
    if (Buffer.isBuffer(body)) caches.put(keyOf(order), body);
    else if (route !== 'unchanged') caches.put(keyOf(order), Buffer.concat(await body.open().toArray()));
  }

  #takesPyramids(encoder: Encoder): boolean {
    return encoder.format.key === 'jpg' && this.parts.config.get('cache.pyramid.enabled');
  }

  #pyramidMark(): string {
    return `pyramid:${this.parts.config.get('cache.pyramid.quality')}`;
  }
}

/** Whether a failure to deliver lies with the working pyramid, which is then thrown away. */
export function discardBrokenPyramid({ pyramid }: Order, error: unknown): boolean {
  if (!pyramid || !hasCode(error, 'SOURCE_CORRUPT', 'SOURCE_CHANGED', 'SOURCE_NOT_FOUND', 'SOURCE_REFUSED'))
    return false;
  pyramid.discard();
  return true;
}

/** Its pixels are not stored but drawn, with interpolation at every scale. */
function isDrawn({ format }: Info): boolean {
  return format === 'pdf' || format === 'svg';
}

function keyOf({ image, digest, encoder }: Order): CacheKey {
  return { kind: 'variant', identifier: image.identifier, name: `${digest}.${encoder.format.key}` };
}

function pageOf({ image, list, pyramid }: Order): PageInfo {
  return pyramid?.page ?? pageAt(image.info, list.pageIndex);
}

function isUnchanged({ image, list, plan }: Order): boolean {
  return plan.encode.passthrough === true && !list.hasEffect(plan.fullSize, image.info);
}

async function sendUnchanged(order: Order): Promise<Rendered | undefined> {
  return isUnchanged(order) ? unchanged(await jobFor(order), (await order.image.open()).reader) : undefined;
}

async function jobFor(order: Order, signal?: AbortSignal): Promise<RenderJob> {
  const { image, list, plan, encoder, pyramid } = order;
  const { xmp, keepRights } = plan.encode;
  return {
    decoder: pyramid?.decoder ?? (await image.open()).decoder,
    pageIndex: pyramid ? 0 : list.pageIndex,
    page: pageOf(order),
    derived: !!pyramid || isDrawn(image.info),
    plan,
    encoder,
    xmp: xmp ?? (keepRights ? await rightsXmp(await image.metadata(list.pageIndex)) : undefined),
    density: keepRights ? densityOf(pageAt(image.info, list.pageIndex), plan) : undefined,
    signal,
  };
}

/** The resolution at which the variant prints as large as the source. */
function densityOf({ density }: PageInfo, { size, region }: Plan): number | undefined {
  const scaled = ((density ?? 0) * size.width) / region.width;
  return scaled >= 1 && scaled <= 100_000 ? scaled : undefined;
}
