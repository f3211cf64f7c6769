import type { Config } from '../config/config.js';
import type { Cost } from '../render/cost.js';
import { CasabaError } from '../support/errors.js';
import { collectGarbage } from '../support/runtime-tuning.js';
import type { Budget } from './budget.js';
import { type Admittance, type Claim, FairQueue, type Gate, tooBusy } from './fair-queue.js';
import { ReplySpace } from './reply-space.js';
import type { SharedLane } from './shared-queue.js';
import { type Requester, SharedWork } from './shared-work.js';

const MB = 1024 * 1024;
/** The largest render that goes in the `tile` lane. It takes one core a few milliseconds. */
const TILE = { bytes: 32 * MB, work: 1e6 };
/** The most work that goes in the `region` lane. It takes a few tenths of a second. */
const REGION_WORK = 12e6;
/** The largest render that goes in the `slow` lane, about a full screen. Anything larger goes in the `large` lane. */
const SLOW = { outputPixels: 4.2e6, work: 200e6 };
/** A description larger than this uses the shared queue, because it would hold tile memory for too long. */
const SMALL_DESCRIPTION_BYTES = 2 * MB;
/** How many jobs of each lane run at once for each core. Short jobs need several to keep a core busy. */
const TURNS_PER_CORE = { tile: 4, region: 1.5, description: 4 };
/**
 * The most of the tile memory that regions, descriptions and one tile may take. Work that needs more than `oneTile`
 * counts as a region, or two thumbnails of JPEG 2000 masters would hold a small server's tile memory for seconds.
 */
const SHARE_OF_TILE_MEMORY = { region: 0.7, description: 0.1, oneTile: 0.3 };
/** Remote work takes part of a turn: a tile mostly waits for the network, and slow work waits half its time. */
const REMOTE_TURNS = { tile: 1 / 8, slow: 1 / 2 };
/** Each process's memory for replies that are copied from the source without decoding. */
const COPYING_BYTES = 24 * MB;
/** The least memory that each process has for replies that wait to be read. */
const LEAST_UNSENT_BYTES = 32 * MB;
/** A manifest, a page of a book or a picture that fills a screen is no larger than this. */
const SMALL_REPLY_BYTES = 4 * MB;
/** Garbage is collected after work that took more than this, so that its memory is really free for the next work. */
const COLLECT_AFTER_BYTES = 96 * MB;
/** Background work that has been stopped this often is given up, so that it does not take the cores for nothing. */
const MAX_PREEMPTIONS = 5;

/** Costly work other than a render, such as a manifest or a search. */
export interface CostlyWork {
  /** A `description` is small or screen-sized, and a reader waits for it. A `large` reply is a download. */
  readonly class: 'description' | 'large';
  /** About how much memory the work takes at its peak. */
  readonly bytes: number;
  /** Requests with the same key share one run, and its result. Without a key, nothing is shared. */
  readonly key?: string | undefined;
}

/**
 * Decides when costly work may start. Tiles have memory of their own in each process, and are admitted there without a
 * wait if there is room. All other work takes its turn and its memory from the queue that the processes share.
 */
export class Scheduler {
  /** The room for replies that wait in temporary files, and in memory, until their clients have read them. */
  readonly spooled: ReplySpace;
  readonly unsent: ReplySpace;
  readonly #copying = new FairQueue({ copy: { turns: Infinity } }, { bytes: COPYING_BYTES });
  readonly #local: FairQueue<'tile' | 'region' | 'description'>;
  readonly #shared = new SharedWork<unknown>();
  readonly #regionBytes: number;
  #unshared = 0;

  constructor(
    private readonly config: Config,
    private readonly budget: Budget,
    private readonly sharedQueue: Gate<SharedLane>,
  ) {
    const { cores, workers, memory, tileBytes } = budget;
    const queue = config.get('server.queue_limit');
    const lane = (name: keyof typeof TURNS_PER_CORE) => ({
      turns: Math.ceil(TURNS_PER_CORE[name] * Math.ceil(cores / workers)),
      queue,
    });
    this.#regionBytes = SHARE_OF_TILE_MEMORY.region * tileBytes;
    const region = { ...lane('region'), bytes: this.#regionBytes, handicapMs: 50 };
    const description = { ...lane('description'), bytes: SHARE_OF_TILE_MEMORY.description * tileBytes };
    this.#local = new FairQueue({ tile: lane('tile'), region, description }, { bytes: tileBytes });
    this.spooled = new ReplySpace(() => config.get('server.spool_limit') / workers || Infinity);
    this.unsent = new ReplySpace(() => Math.max(LEAST_UNSENT_BYTES, memory / 16 / workers), SMALL_REPLY_BYTES);
  }

  /** The load of this process's own lanes. */
  get load() {
    return this.#local.load;
  }

  /** Admits a render. `isLocal` says that its source is on this machine. */
  enter({ bytes, work, outputPixels }: Cost, isLocal: boolean, client: string, signal?: AbortSignal): Admittance {
    if (work === 0) return this.#copying.enter({ lane: 'copy', client, turns: 0, bytes }, signal);
    const isTile =
      work <= TILE.work && bytes <= Math.min(TILE.bytes, SHARE_OF_TILE_MEMORY.oneTile * this.budget.tileBytes);
    if (isTile || (work <= REGION_WORK && bytes <= Math.min(TILE.bytes, this.#regionBytes))) {
      const turns = isLocal ? 1 : REMOTE_TURNS.tile;
      return this.#local.enter({ lane: isTile ? 'tile' : 'region', client, turns, bytes }, signal);
    }
    const isSlow = outputPixels <= SLOW.outputPixels && work <= SLOW.work;
    const turns = isSlow && !isLocal ? REMOTE_TURNS.slow : 1;
    return this.#enterShared({ lane: isSlow ? 'slow' : 'large', client, turns, bytes }, signal);
  }

  /** Admits a render that is part of a download, such as a page of a book, however small it is. */
  enterAsDownload({ bytes }: Cost, client: string, signal?: AbortSignal): Admittance {
    return this.#enterShared({ lane: 'large', client, turns: 1, bytes }, signal);
  }

  /** Runs work for a request. The signal aborts when time is up, or when all the clients that want it have left. */
  run<T>(job: CostlyWork, requester: Requester, work: (signal: AbortSignal) => Promise<T>): Promise<T> {
    const claim = { client: requester.client, turns: 1, bytes: job.bytes };
    const key = job.key === undefined ? `own ${this.#unshared++}` : `shared ${job.key}`;
    const admitted = async (signal: AbortSignal) => {
      const leave = await (job.class === 'description' && job.bytes <= SMALL_DESCRIPTION_BYTES
        ? this.#local.enter({ ...claim, lane: 'description' }, signal)
        : this.#enterShared({ ...claim, lane: job.class === 'large' ? 'large' : 'slow' }, signal));
      try {
        return await work(signal);
      } finally {
        leave();
      }
    };
    return this.#shared.run(key, this.config.get('server.request_timeout'), requester, admitted) as Promise<T>;
  }

  /**
   * Runs work that no request waits for. If a request needs its memory, the work's signal aborts, and it is run again
   * from its start when there is room.
   */
  async runInBackground<T>(bytes: number, work: (signal: AbortSignal) => Promise<T>, signal?: AbortSignal): Promise<T> {
    for (let attempt = 0; attempt <= MAX_PREEMPTIONS; attempt++) {
      const preemption = new AbortController();
      const claim = { lane: 'background', client: '', turns: 0, bytes } as const;
      const leave = await this.#enterShared(claim, signal, () => preemption.abort());
      try {
        return await work(signal ? AbortSignal.any([signal, preemption.signal]) : preemption.signal);
      } catch (error) {
        if (!preemption.signal.aborted) throw error;
      } finally {
        leave();
      }
    }
    throw tooBusy(60);
  }

  async #enterShared(claim: Claim<SharedLane>, signal?: AbortSignal, onPreempt?: () => void): Promise<() => void> {
    const limit = this.budget.largestBytes;
    if (claim.bytes > limit) {
      throw new CasabaError(
        'OVER_SIZE_LIMIT',
        `The request needs about ${Math.ceil(claim.bytes / MB)} MB, and server.memory_budget leaves ` +
          `${Math.floor(limit / MB)} MB. Ask for less, or for an unrotated JPEG.`,
      );
    }
    const leave = await this.sharedQueue.enter(claim, signal, onPreempt);
    return () => {
      // Buffers are freed only when they are collected, and another process is about to be told that the room is free.
      if (claim.bytes > COLLECT_AFTER_BYTES) collectGarbage();
      leave();
    };
  }
}
