import type { Region } from '../image/index.js';
import type { Allocate } from '../support/spare-buffers.js';
import type { Body } from './body.js';
import type { Cost } from './cost.js';
import type { Decoding } from './decode.js';
import type { Job, OpenJob, RenderTools } from './job.js';
import type { Obstacle } from './obstacle.js';

/**
 * One way to make a variant. A route holds no rule about redactions, overlays, scale constraints, metadata, admission or
 * caching: it only says what it can do, and walk.ts applies those rules to every route alike.
 */
export interface Route {
  /** As `Server-Timing`, the metrics and `casaba inspect` show it. */
  readonly name: string;
  /** What it does, for `casaba inspect`. */
  readonly summary: string;
  /** It draws redactions, overlays and changes of tone, and embeds metadata. */
  readonly draws: boolean;
  /** It reduces a region together with its surroundings, as a scale constraint may require. */
  readonly reducesFirst?: boolean;
  /** On a local file it is quicker than asking a cache, so it is tried first and its result is not stored. */
  readonly beatsCache?: boolean;
  obstacle(job: Job): Obstacle | undefined;
  /** The upright full-size pixels that can reach its output, with the padding of blocks and the support of filters. */
  reach(job: Job): Region;
  cost(job: OpenJob): Cost | Promise<Cost>;
  /** Gives an obstacle if the file's own data turns out not to suit it, and the next route is then tried. */
  run(job: OpenJob, means: RouteTools): Promise<Body | Obstacle>;
}

/** What the walker lends to a route while it runs. */
export interface RouteTools extends RenderTools {
  /** The job's pixels. A route that gives up after decoding them leaves them to the next. */
  readonly decoding: Decoding;
  /** Memory for a body. It comes from a pool only when that body goes to one client and to no cache. */
  readonly allocate: Allocate;
}
