import { sourceErrorFrom } from '../formats/sharp/errors.js';
import { type Awaitable, andThen } from '../support/async.js';
import { CasabaError, messageOf } from '../support/errors.js';
import { borrow, takeOwnership } from '../support/spare-buffers.js';
import { obstacleTo } from './barriers.js';
import { type Body, closeBody } from './body.js';
import { type Cost, covers } from './cost.js';
import { Decoding } from './decode.js';
import type { Job, OpenJob, RenderTools } from './job.js';
import { Obstacle } from './obstacle.js';
import type { Route } from './route.js';

export interface Rendered {
  readonly route: string;
  /** The receiver owns the body, and has to close one that it does not read. */
  readonly body: Body;
  /** The quicker routes, and what kept each from the job. */
  readonly passedOver: readonly PassedOver[];
  readonly queueMs: number;
}

export interface PassedOver {
  readonly route: string;
  readonly obstacle: Obstacle;
}

export interface WalkOptions {
  readonly tools: RenderTools;
  /** Called only once a route is going to run. */
  open(): Awaitable<OpenJob>;
  /** Waits for admission, and returns the function that gives the admitted cost back. */
  admit(cost: Cost): Awaitable<() => void>;
  /**
   * Set for the attempt that precedes the cache lookup. Its body goes to one client, so it may lie in a pooled buffer.
   * The attempt gives up rather than decode anything.
   */
  readonly beforeCache?: boolean;
}

/** Makes a variant by the first route that can. Undefined if none can. */
export async function walk(routes: readonly Route[], job: Job, options: WalkOptions): Promise<Rendered | undefined> {
  const passedOver: PassedOver[] = [];
  const runner = new RouteRunner(options);
  try {
    for (const route of routes) {
      const result = obstacleTo(route, job) ?? (await runner.run(route));
      if (!(result instanceof Obstacle))
        return result && { route: route.name, body: result, passedOver, queueMs: runner.queueMs };
      passedOver.push({ route: route.name, obstacle: result });
    }
    return undefined;
  } catch (cause) {
    throw toCasabaError(cause, runner.leftToSharp);
  } finally {
    runner.release();
  }
}

/** Runs the routes of one job, which share its open source and, where they can, its admission and its decoded pixels. */
class RouteRunner {
  queueMs = 0;
  #opened: { readonly job: OpenJob; readonly decoding: Decoding } | undefined;
  #admitted: { readonly cost: Cost; readonly leave: () => void } | undefined;

  constructor(private readonly options: WalkOptions) {}

  get leftToSharp(): boolean {
    return this.#opened?.decoding.leftToSharp === true;
  }

  /** Gives undefined if the route would have to decode before the cache has been asked. */
  run(route: Route): Awaitable<Body | Obstacle | undefined> {
    return andThen(this.#opened?.job ?? this.options.open(), (job) => {
      this.#opened ??= { job, decoding: new Decoding(job) };
      return andThen(route.cost(job), (cost) => {
        if (this.options.beforeCache && cost.work > 0) return undefined;
        return andThen(this.#admit(cost), () => this.#runAdmitted(route, cost));
      });
    });
  }

  release(): void {
    this.#opened?.decoding.release();
    this.#admitted?.leave();
    this.#admitted = undefined;
  }

  #admit(cost: Cost): Awaitable<void> {
    if (this.#admitted && covers(this.#admitted.cost, cost)) return;
    this.release();
    const admission = this.options.admit(cost);
    const queuedAt = admission instanceof Promise ? performance.now() : undefined;
    return andThen(admission, (leave) => {
      this.#admitted = { cost, leave };
      if (queuedAt) this.queueMs += performance.now() - queuedAt;
    });
  }

  async #runAdmitted(route: Route, cost: Cost): Promise<Body | Obstacle> {
    const { job, decoding } = this.#opened!;
    const { beforeCache, tools } = this.options;
    const { overlays, spool, timeoutSeconds } = tools;
    const allocate = beforeCache ? borrow : Buffer.allocUnsafe;
    const result = await route.run(job, { overlays, spool, timeoutSeconds, decoding, allocate });
    if (result instanceof Obstacle) return result;
    const body = beforeCache || !Buffer.isBuffer(result) ? result : takeOwnership(result);
    try {
      // A file that was overwritten while it was decoded may have given a mix of two pictures.
      const confirming = cost.work > 0 ? job.decoder.confirmSource() : undefined;
      if (confirming) await confirming;
      return body;
    } catch (error) {
      closeBody(body);
      throw error;
    }
  }
}

function toCasabaError(cause: unknown, leftToSharp: boolean): unknown {
  if (cause instanceof CasabaError) return cause;
  if (/^timeout/m.test(messageOf(cause))) return new CasabaError('TIMEOUT', 'Rendering took too long.', { cause });
  // sharp reads encoded pixels only as it draws, so this is where a damaged file shows.
  return leftToSharp && !/No space left|save/i.test(messageOf(cause)) ? sourceErrorFrom(cause) : cause;
}
