import { tooBusy } from './fair-queue.js';

/** The room that one reply takes until it has been sent. */
export interface Reservation {
  readonly client: string;
  bytes: number;
  /** When the client last took some of the reply, by `performance.now`. */
  progressAt: number;
  /** Closes the connections that the reply is being sent on. It is unset until sending begins. */
  drop?: (() => void) | undefined;
  release(): void;
}

/** A client that has read nothing for this long loses its reply, if another reply needs the room. */
const STALLED_MS = 10_000;
const RETRY_AFTER_SECONDS = 10;

/** Bounds the bytes of the replies that wait for their clients to read them, on disk or in memory. */
export class ReplySpace {
  readonly #held = new Set<Reservation>();

  /** For a client's only reply of up to `smallBytes`, the largest reply held is not counted, so it cannot block all. */
  constructor(
    private readonly maxBytes: () => number,
    private readonly smallBytes = 0,
  ) {}

  get bytes(): number {
    return sumOf([...this.#held]);
  }

  /**
   * Reserves room for a reply. It drops stalled replies, then those of clients that hold more than this client would,
   * and fails with OVERLOADED if that is not enough. A reply larger than all the room is allowed if it is the only one.
   */
  reserve(client: string, bytes: number, freeBytes = Infinity): Reservation {
    const limit = Math.min(this.maxBytes(), this.bytes + freeBytes);
    const isFavoured = bytes <= this.smallBytes && ![...this.#held].some((held) => held.client === client);
    const uncounted = () => (isFavoured ? Math.max(...[...this.#held].map((held) => held.bytes)) : 0);
    while (this.#held.size > 0 && this.bytes - uncounted() + bytes > limit) {
      const victim = this.#victimFor(client, bytes);
      if (!victim) throw tooBusy(RETRY_AFTER_SECONDS);
      victim.release();
      victim.drop?.();
    }
    const reservation = {
      client,
      bytes,
      progressAt: performance.now(),
      release: () => void this.#held.delete(reservation),
    };
    this.#held.add(reservation);
    return reservation;
  }

  #victimFor(client: string, bytes: number): Reservation | undefined {
    const all = [...this.#held];
    const heldBy = (one: string) => sumOf(all.filter((held) => held.client === one));
    const sending = all.filter(({ drop }) => drop).sort((a, b) => a.progressAt - b.progressAt);
    if (sending[0] && performance.now() - sending[0].progressAt > STALLED_MS) return sending[0];
    const wanted = heldBy(client) + bytes;
    // A client's only reply is never dropped while it is being read, however large it is.
    return sending.find((held) => held.client !== client && heldBy(held.client) - held.bytes >= wanted);
  }
}

const sumOf = (held: readonly Reservation[]) => held.reduce((sum, { bytes }) => sum + bytes, 0);
