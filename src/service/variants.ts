import { buffer } from 'node:stream/consumers';
import type { CacheKey } from '../cache/cache.js';
import type { Caches } from '../cache/caches.js';
import type { Encoder } from '../codec/encoder.js';
import type { CodecRegistry } from '../codec/registry.js';
import type { Config } from '../config/config.js';
import { areaOf, type Info, isDrawn, pageAt } from '../image/index.js';
import { isFullSize, type OperationList, type Plan, picksSamples } from '../operation/index.js';
import type { WorkingPyramids } from '../pyramid/working-pyramids.js';
import { redactionMark } from '../render/barriers.js';
import { type Body, closeBody } from '../render/body.js';
import type { Job, RenderTools } from '../render/job.js';
import type { Route } from '../render/route.js';
import { ROUTES } from '../render/routes.js';
import { type PassedOver, walk } from '../render/walk.js';
import type { Limiter } from '../scheduler/limiter.js';
import type { Scheduler } from '../scheduler/scheduler.js';
import { SharedWork, type WatchClient } from '../scheduler/shared-work.js';
import { type Awaitable, andThen } from '../support/async.js';
import { digest } from '../support/digest.js';
import { CasabaError, hasCode } from '../support/errors.js';
import type { CrashGuard } from './crashes/guard.js';
import type { SourceImage } from './images/source-image.js';
import type { CacheMode } from './images/source-images.js';
import { revisionMarks } from './revisions.js';
import { fromDecoded, jobOf, openJob, type VariantSpec } from './variant-spec.js';

/** Part of every variant's key, so raising it empties every cache. To renew only some variants, see revisions.ts. */
const FORMAT_VERSION = 1;
const QUICKER_THAN_A_CACHE = ROUTES.filter((route) => route.beatsCache);

export interface Delivery {
  /** The receiver owns the body, and has to send or close it. */
  readonly body: Body;
  /** The name of a route, or `cache`. */
  readonly route: string;
  /** The pixels came from a working pyramid, not from the source. */
  readonly fromPyramid?: boolean;
  readonly queueMs?: number;
  readonly passedOver?: readonly PassedOver[];
}

export interface DeliveryOptions {
  readonly cache: CacheMode;
  /** Who the scheduler takes the request to be from. It is asked only if something has to be rendered. */
  client(): Awaitable<string>;
  readonly watchClient?: WatchClient | undefined;
  readonly isDownload?: boolean | undefined;
}

/** How a render waits in the scheduler's queue. */
interface Queueing {
  readonly client: string;
  readonly signal: AbortSignal;
  readonly isDownload: boolean | undefined;
}

interface Parts {
  readonly config: Config;
  readonly codecs: CodecRegistry;
  readonly caches: Caches;
  readonly pyramids: WorkingPyramids;
  readonly scheduler: Scheduler;
  readonly activeLimiters: () => readonly Limiter[];
  readonly crashes: CrashGuard;
  renderTools(client: string): RenderTools;
}

/** Gets a variant's bytes the cheapest way: straight from the source file, from a cache, or by a shared render. */
export class Variants {
  readonly #renders = new SharedWork<Delivery>({
    share: (delivery) => (Buffer.isBuffer(delivery.body) ? delivery : { ...delivery, body: delivery.body.share() }),
    close: (delivery) => closeBody(delivery.body),
  });

  constructor(private readonly parts: Parts) {}

  specify(image: SourceImage, list: OperationList, plan: Plan, encoder: Encoder): Awaitable<VariantSpec> {
    const { config, codecs, pyramids } = this.parts;
    const { pageIndex } = list;
    const drawn = isDrawn(codecs.formatByKey(image.info.format), pageAt(image.info, pageIndex));
    const takesCopies = encoder.format.key === 'jpg' && config.get('cache.pyramid.enabled');
    const suitsCopy = takesCopies && !drawn && !needsSource(plan, image.info, pageIndex);
    return andThen(suitsCopy ? pyramids.load(image, pageIndex) : undefined, () => {
      let pyramid = suitsCopy ? pyramids.find(image, pageIndex) : undefined;
      let job = jobOf({ image, list, pyramid, plan, encoder, drawn });
      // At full size a redaction is drawn from the source, since the pyramid's JPEG blocks would need a wider blank margin.
      if (pyramid && job.plan.redactions.length > 0 && job.onLevel.level === 0) {
        pyramid = undefined;
        job = jobOf({ image, list, pyramid, plan, encoder, drawn });
      }
      const origin = pyramid ? `pyramid:${config.get('cache.pyramid.quality')}` : '';
      const name = `${FORMAT_VERSION}|${image.fingerprint}|${origin}|${list}${redactionMark(ROUTES, job)}${revisionMarks(job)}`;
      return { image, list, suitsCopy, pyramid, job, digest: digest(name) };
    });
  }

  deliver(spec: VariantSpec, options: DeliveryOptions): Awaitable<Delivery> {
    const direct = spec.job.local ? this.#walk(QUICKER_THAN_A_CACHE, spec) : undefined;
    return andThen(direct, (delivery) => delivery ?? this.#fromCacheOrRender(spec, options));
  }

  #fromCacheOrRender(spec: VariantSpec, options: DeliveryOptions): Awaitable<Delivery> {
    // A book's pages would push the readers' tiles out of the cache.
    const cache = options.isDownload ? 'bypass' : options.cache;
    return andThen(cache === 'use' ? this.parts.caches.get(keyOf(spec)) : undefined, (body) =>
      body
        ? { body, route: 'cache' }
        : andThen(options.client(), (client) => this.#shareRender(spec, cache, client, options)),
    );
  }

  async #shareRender(spec: VariantSpec, cache: CacheMode, client: string, options: DeliveryOptions): Promise<Delivery> {
    const { config, crashes, activeLimiters } = this.parts;
    const { watchClient, isDownload } = options;
    for (const limiter of activeLimiters()) await limiter.checkRender(client, megapixelsOf(spec.job));
    const key = `${cache}|${spec.digest}`;
    return this.#renders.run(key, config.get('server.request_timeout'), { client, watchClient }, async (signal) => {
      const render = () => this.#render(spec, { client, signal, isDownload });
      const delivery = await crashes.run(spec.image, spec.digest, render, signal);
      if (!delivery) throw new CasabaError('INTERNAL', 'No route can make this image.');
      return andThen(cache === 'bypass' ? undefined : this.#store(spec, delivery), () => delivery);
    });
  }

  /** The wait for a shared decode comes before this render's admission, because that decode has to be admitted too. */
  #render(spec: VariantSpec, queueing: Queueing): Awaitable<Delivery | undefined> {
    const { image, list, suitsCopy, pyramid, job } = spec;
    const coming =
      suitsCopy && !pyramid ? this.parts.pyramids.decoded(image, list.pageIndex, job.plan, queueing.client) : undefined;
    return andThen(coming, (decoded) => {
      if (!decoded) return this.#walk(ROUTES, spec, queueing);
      return this.#walk(ROUTES, fromDecoded(spec, decoded), queueing).catch((error) => {
        if (!isDamage(error)) throw error;
        decoded.discard();
        return this.#walk(ROUTES, spec, queueing);
      });
    });
  }

  /** Tries the routes in order. Without `queueing`, this is the quick attempt that comes before the cache lookup. */
  async #walk(routes: readonly Route[], spec: VariantSpec, queueing?: Queueing): Promise<Delivery | undefined> {
    const { scheduler } = this.parts;
    const { client = '', signal, isDownload } = queueing ?? {};
    const rendered = await walk(routes, spec.job, {
      tools: this.parts.renderTools(client),
      open: () => openJob(spec, signal),
      admit: (cost) =>
        isDownload
          ? scheduler.enterAsDownload(cost, client, signal)
          : scheduler.enter(cost, spec.job.local, client, signal),
      beforeCache: !signal,
    });
    return rendered && Object.assign(rendered, { fromPyramid: !!spec.pyramid });
  }

  #store(spec: VariantSpec, { body, route }: Delivery): Awaitable<void> {
    const { caches } = this.parts;
    if (!caches.takes('variant', body.length)) return;
    const isQuick = QUICKER_THAN_A_CACHE.some(({ name }) => name === route);
    if (isQuick && (spec.job.local || !Buffer.isBuffer(body))) return;
    return andThen(Buffer.isBuffer(body) ? body : buffer(body.share().open()), (bytes) =>
      caches.put(keyOf(spec), bytes),
    );
  }
}

/** A working pyramid is a lossy, flattened 8-bit copy of one picture, so some requests are better made from the source. */
function needsSource(plan: Plan, info: Info, pageIndex: number): boolean {
  const choosesFrame = plan.time !== undefined && info.duration !== undefined;
  return isFullSize(plan) || picksSamples(plan) || choosesFrame || (!!plan.tone && pageAt(info, pageIndex).alpha);
}

/** Whether a failure to deliver lies with the working pyramid, which is then thrown away. */
export function discardBrokenPyramid({ pyramid }: VariantSpec, error: unknown): boolean {
  if (!pyramid || !isDamage(error)) return false;
  pyramid.discard();
  return true;
}

/** The size of the reply, or of the part of a stored level that it is made from if that is larger. */
function megapixelsOf({ plan, onLevel, frames }: Job): number {
  return (frames * Math.max(areaOf(plan.resultingSize), areaOf(onLevel.crop))) / 1e6;
}

function isDamage(error: unknown): boolean {
  return hasCode(error, 'SOURCE_CORRUPT', 'SOURCE_CHANGED', 'SOURCE_NOT_FOUND', 'SOURCE_REFUSED');
}

function keyOf({ image, digest, job }: VariantSpec): CacheKey {
  return { kind: 'variant', identifier: image.identifier, name: `${digest}.${job.encoder.format.key}` };
}
