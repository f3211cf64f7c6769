import { LRUCache } from 'lru-cache';
import { CasabaError } from '../support/errors.js';
import { getOrCreate } from '../support/once.js';

/** What a piece of work takes up while it runs. It is plain data, because it may be sent to the primary process. */
export interface Claim<Lane extends string = string> {
  readonly lane: Lane;
  readonly client: string;
  readonly turns: number;
  readonly bytes: number;
}

/** The function that releases a claim, or a promise of that function if the claim has to wait. */
export type Admittance = (() => void) | Promise<() => void>;

export interface Gate<Lane extends string> {
  /** Work that passes `onPreempt` is told when other work needs its memory, and should then stop and leave. */
  enter(claim: Claim<Lane>, signal?: AbortSignal, onPreempt?: () => void): Admittance;
}

/** A class of work. Lanes have their own turns, and share the queue's memory. */
export interface LaneLimits {
  readonly turns: number;
  /** The most of the queue's memory that this lane may hold. */
  readonly bytes?: number;
  /** The lane's work ranks as if its client had used this much more time. Infinity always ranks last. */
  readonly handicapMs?: number;
  /** How many claims may wait. The default is any number. */
  readonly queue?: number;
  readonly retryAfterSeconds?: number;
}

export interface QueueLimits {
  readonly bytes: number;
  /** The most turns (slots for concurrent work) that all lanes together may use. */
  readonly turns?: number;
  /** Extra turns for clients that have used little, so that they need not wait for a heavy user's long work to end. */
  readonly spareTurns?: number;
  /** The half-life of a client's recorded use. It should span some dozens of jobs. */
  readonly halfLifeMs?: number;
}

export interface LaneLoad {
  readonly running: number;
  readonly waiting: number;
  readonly bytes: number;
}

interface LaneState {
  readonly limits: LaneLimits;
  running: number;
  waiting: number;
  turns: number;
  bytes: number;
}

/** The time for which a client's work has run lately. */
interface Usage {
  /** The time of finished work, as it stood at `updatedAt`. It decays from then on. */
  ms: number;
  updatedAt: number;
  running: number;
  waiting: number;
  /** The sum of the times at which the running work began. */
  startTimes: number;
  lastStartAt: number;
}

interface Ticket {
  readonly claim: Claim;
  readonly lane: LaneState;
  readonly usage: Usage;
  readonly arrivedAt: number;
  onPreempt: (() => void) | undefined;
}

interface Waiter {
  start(leave: () => void): void;
  refuse(reason: unknown): void;
}

const MAX_CLIENTS = 4096;
/** This many milliseconds of waiting cancel one millisecond of use, so that even the heaviest client gets a turn. */
const WAIT_PER_USE = 10;
/** A client's use is multiplied by its number of claims, up to this, so clients with few requests go first. */
const MAX_BACKLOG_FACTOR = 4;

/**
 * Grants turns (slots for concurrent work) and memory. Of the claims whose lane has a free turn, the one whose client
 * has used least goes first, and the rest wait until it has its memory. A claim larger than all the memory runs alone.
 */
export class FairQueue<Lane extends string> implements Gate<Lane> {
  readonly #lanes: Record<string, LaneState> = {};
  readonly #usage = new LRUCache<string, Usage>({ max: MAX_CLIENTS });
  readonly #running = new Set<Ticket>();
  readonly #waiting = new Map<Ticket, Waiter>();
  #bytes = 0;
  #turns = 0;

  constructor(
    lanes: Readonly<Record<Lane, LaneLimits>>,
    private readonly limits: QueueLimits,
  ) {
    for (const [name, limits] of Object.entries<LaneLimits>(lanes)) {
      this.#lanes[name] = { limits, running: 0, waiting: 0, turns: 0, bytes: 0 };
    }
  }

  get load(): Record<Lane, LaneLoad> {
    const loads = Object.entries(this.#lanes).map(([name, { running, waiting, bytes }]) => [
      name,
      { running, waiting, bytes },
    ]);
    return Object.fromEntries(loads);
  }

  enter(claim: Claim<Lane>, signal?: AbortSignal, onPreempt?: () => void): Admittance {
    signal?.throwIfAborted();
    const now = performance.now();
    const lane = this.#lanes[claim.lane]!;
    const ticket = { claim, lane, usage: this.#usageOf(claim.client), arrivedAt: now, onPreempt };
    if (this.#waiting.size === 0 && this.#hasTurn(ticket, now) && this.#hasMemory(claim))
      return this.#take(ticket, now);
    return new Promise((resolve, reject) => {
      const abandon = () => {
        this.#dequeue(ticket).refuse(signal?.reason);
        this.#advance();
      };
      const settle =
        <T>(then: (value: T) => void) =>
        (value: T) => {
          signal?.removeEventListener('abort', abandon);
          then(value);
        };
      signal?.addEventListener('abort', abandon);
      this.#waiting.set(ticket, { start: settle(resolve), refuse: settle(reject) });
      lane.waiting++;
      ticket.usage.waiting++;
      this.#advance();
      if (lane.waiting > (lane.limits.queue ?? Infinity)) this.#shed(lane);
    });
  }

  #advance(): void {
    const now = performance.now();
    for (let next = this.#next(now); next; next = this.#next(now)) {
      if (next.onPreempt && !this.#leavesRoomForWaiters(next)) return;
      if (!this.#hasMemory(next.claim)) {
        this.#preemptFor(next);
        return;
      }
      this.#dequeue(next).start(this.#take(next, now));
    }
  }

  #next(now: number): Ticket | undefined {
    let best: Ticket | undefined;
    let bestRank = Infinity;
    for (const ticket of this.#waiting.keys()) {
      const { usage, lane, arrivedAt } = ticket;
      const waited = now - Math.max(arrivedAt, usage.lastStartAt);
      const rank = this.#used(usage, now) + (lane.limits.handicapMs ?? 0) - waited / WAIT_PER_USE;
      if ((!best || rank < bestRank) && this.#hasTurn(ticket, now)) [best, bestRank] = [ticket, rank];
    }
    return best;
  }

  #hasTurn({ claim, lane, usage }: Ticket, now: number): boolean {
    const { turns = Infinity, spareTurns = 0 } = this.limits;
    if (lane.running > 0 && lane.bytes + claim.bytes > (lane.limits.bytes ?? Infinity)) return false;
    const excess = claim.turns + Math.max(lane.turns - lane.limits.turns, this.#turns - turns);
    if (excess <= 0 || claim.turns === 0) return true;
    if (excess > spareTurns) return false;
    const holders = [...this.#running].filter((other) => other.claim.turns > 0);
    if (holders.some((other) => other.usage === usage && other.lane === lane)) return false;
    return holders.some((other) => this.#used(other.usage, now) > 2 * this.#used(usage, now));
  }

  #hasMemory({ bytes }: Claim): boolean {
    return this.#running.size === 0 || this.#bytes + bytes <= this.limits.bytes;
  }

  /** Whether stoppable work can start without being stopped at once for a claim that is already waiting. */
  #leavesRoomForWaiters({ claim }: Ticket): boolean {
    const room = this.limits.bytes - this.#bytes - claim.bytes;
    return [...this.#waiting.keys()].every((other) => other.onPreempt || other.claim.bytes <= room);
  }

  /** Stops preemptible work, if that would free enough memory for this claim. */
  #preemptFor({ claim, onPreempt }: Ticket): void {
    if (onPreempt) return;
    const staying = [...this.#running].filter((ticket) => !ticket.onPreempt);
    const bytes = staying.reduce((sum, ticket) => sum + ticket.claim.bytes, claim.bytes);
    if (staying.length > 0 && bytes > this.limits.bytes) return;
    for (const ticket of this.#running) {
      const stop = ticket.onPreempt;
      // `onPreempt` is called once, but the work counts as preemptible until it has released its claim.
      if (stop) ticket.onPreempt = () => {};
      stop?.();
    }
  }

  #take(ticket: Ticket, startedAt: number): () => void {
    const { usage } = ticket;
    this.#running.add(ticket);
    this.#count(ticket, 1, startedAt);
    usage.lastStartAt = startedAt;
    return () => {
      if (!this.#running.delete(ticket)) return;
      const now = performance.now();
      this.#count(ticket, -1, startedAt);
      usage.ms = this.#decayed(usage, now) + now - startedAt;
      usage.updatedAt = now;
      if (this.#waiting.size > 0) this.#advance();
    };
  }

  #count({ claim, lane, usage }: Ticket, sign: 1 | -1, startedAt: number): void {
    lane.running += sign;
    lane.turns += sign * claim.turns;
    lane.bytes += sign * claim.bytes;
    this.#turns += sign * claim.turns;
    this.#bytes += sign * claim.bytes;
    usage.running += sign;
    usage.startTimes = usage.running === 0 ? 0 : usage.startTimes + sign * startedAt;
  }

  #dequeue(ticket: Ticket): Waiter {
    const waiter = this.#waiting.get(ticket)!;
    this.#waiting.delete(ticket);
    ticket.lane.waiting--;
    ticket.usage.waiting--;
    return waiter;
  }

  /** Refuses the newest claim of the client that has the most waiting in a full lane. */
  #shed(lane: LaneState): void {
    const counts = new Map<string, number>();
    let most = 0;
    let victim: Ticket | undefined;
    for (const ticket of this.#waiting.keys()) {
      if (ticket.lane !== lane) continue;
      const count = (counts.get(ticket.claim.client) ?? 0) + 1;
      counts.set(ticket.claim.client, count);
      if (count >= most) [most, victim] = [count, ticket];
    }
    this.#dequeue(victim!).refuse(tooBusy(lane.limits.retryAfterSeconds ?? 1));
    this.#advance();
  }

  #usageOf(client: string): Usage {
    const unused = () => ({ ms: 0, updatedAt: 0, running: 0, waiting: 0, startTimes: 0, lastStartAt: 0 });
    return getOrCreate(this.#usage, client, unused);
  }

  #used(usage: Usage, now: number): number {
    const ms = this.#decayed(usage, now) + usage.running * now - usage.startTimes;
    return ms * Math.min(MAX_BACKLOG_FACTOR, Math.max(1, usage.running + usage.waiting));
  }

  #decayed({ ms, updatedAt }: Usage, now: number): number {
    return ms * 2 ** ((updatedAt - now) / (this.limits.halfLifeMs ?? 1000));
  }
}

export function tooBusy(retryAfter: number): CasabaError {
  return new CasabaError('OVERLOADED', 'The server is too busy for this request. Try again shortly.', { retryAfter });
}
