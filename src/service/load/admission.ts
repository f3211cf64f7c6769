import type { Cost } from '../../render/cost.js';
import { CasabaError } from '../../support/errors.js';
import type { Budget } from './budget.js';
import { type Gate, Lane } from './lane.js';

const MB = 1024 * 1024;
/** The most that counts as a tile, and as a slow request; anything beyond is large. */
const TILE = { bytes: 32 * MB, work: 12e6 };
const SLOW = { bytes: 96 * MB, outputPixels: 4.2e6 };
/** Work on a remote source mostly waits, so this many such requests count as one on a local file. */
const REMOTE_PER_LOCAL = 8;

/** The lane for large renders, of which the whole server has one. */
export function createLargeLane({ cores, renderBytes }: Budget): Lane {
  const slots = Math.max(1, Math.floor(cores / 2));
  return new Lane({ slots, bytes: 0.7 * renderBytes, queue: 8 * slots, retryAfterSeconds: 10 });
}

/** Sorts renders into three lanes by their cost, so that a tile never waits behind something much larger. */
export class Admission {
  readonly #tiles: Lane;
  readonly #slow: Lane;

  constructor(
    private readonly budget: Budget,
    queue: number,
    private readonly large: Gate,
  ) {
    const cores = Math.ceil(budget.cores / budget.workers);
    const bytes = (0.15 * budget.renderBytes) / budget.workers;
    this.#tiles = new Lane({ slots: 4 * cores * REMOTE_PER_LOCAL, bytes, queue, retryAfterSeconds: 1 });
    this.#slow = new Lane({ slots: cores * REMOTE_PER_LOCAL, bytes, queue: queue / 4, retryAfterSeconds: 3 });
  }

  /** Of this process's lanes. */
  get load() {
    return { tile: this.#tiles.load, slow: this.#slow.load };
  }

  enter(cost: Cost, local: boolean, signal?: AbortSignal): (() => void) | Promise<() => void> {
    const { bytes } = cost;
    if (cost.work === 0) return () => {};
    if (bytes <= TILE.bytes && cost.work <= TILE.work) {
      return this.#tiles.enter({ slots: local ? REMOTE_PER_LOCAL : 1, bytes }, signal);
    }
    if (bytes <= SLOW.bytes && cost.outputPixels <= SLOW.outputPixels) {
      return this.#slow.enter({ slots: local ? REMOTE_PER_LOCAL : REMOTE_PER_LOCAL / 2, bytes }, signal);
    }
    this.#checkAffordable(bytes);
    return this.large.enter({ slots: 1, bytes }, signal);
  }

  /** Runs a background job. It counts against memory, but leaves the slots to requests. */
  async runInBackground(bytes: number, work: () => Promise<void>): Promise<void> {
    this.#checkAffordable(bytes);
    const leave = await this.large.enter({ slots: 0, bytes });
    await work().finally(leave);
  }

  #checkAffordable(bytes: number): void {
    const limit = this.budget.renderBytes;
    if (bytes <= limit) return;
    throw new CasabaError(
      'OVER_SIZE_LIMIT',
      `The region and size need about ${Math.ceil(bytes / MB)} MB to render, and server.memory_budget leaves ` +
        `${Math.floor(limit / MB)} MB. Ask for less, or for an unrotated JPEG.`,
    );
  }
}
