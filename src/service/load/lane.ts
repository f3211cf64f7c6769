import { CasabaError } from '../../support/errors.js';

/** What a piece of work takes up while it runs. */
export interface Claim {
  readonly slots: number;
  readonly bytes: number;
}

export interface LaneLimits extends Claim {
  /** How many may wait. */
  readonly queue: number;
  readonly retryAfterSeconds: number;
}

/** Grants a claim, now or after a wait. The result gives it back. */
export interface Gate {
  enter(claim: Claim, signal?: AbortSignal): (() => void) | Promise<() => void>;
}

/** A bounded first-come queue for slots and memory. Work too big to share the lane runs once it is empty. */
export class Lane implements Gate {
  readonly #waiting = new Set<{ readonly claim: Claim; readonly start: () => void }>();
  #running = 0;
  #slots = 0;
  #bytes = 0;

  constructor(private readonly limits: LaneLimits) {}

  get load() {
    return { running: this.#running, waiting: this.#waiting.size, bytes: this.#bytes };
  }

  enter(claim: Claim, signal?: AbortSignal): (() => void) | Promise<() => void> {
    signal?.throwIfAborted();
    if (this.#waiting.size === 0 && this.#hasRoomFor(claim)) return this.#take(claim);
    if (this.#waiting.size >= this.limits.queue) {
      throw new CasabaError('OVERLOADED', 'The server is too busy for this request. Try again shortly.', {
        headers: { 'retry-after': String(this.limits.retryAfterSeconds) },
      });
    }
    return new Promise((resolve, reject) => {
      const leave = () => {
        this.#waiting.delete(waiter);
        reject(signal?.reason);
        this.#advance();
      };
      const start = () => {
        signal?.removeEventListener('abort', leave);
        resolve(this.#take(claim));
      };
      const waiter = { claim, start };
      this.#waiting.add(waiter);
      signal?.addEventListener('abort', leave, { once: true });
    });
  }

  #hasRoomFor({ slots, bytes }: Claim): boolean {
    return (
      this.#running === 0 || (this.#slots + slots <= this.limits.slots && this.#bytes + bytes <= this.limits.bytes)
    );
  }

  #take({ slots, bytes }: Claim): () => void {
    this.#running++;
    this.#slots += slots;
    this.#bytes += bytes;
    return () => {
      this.#running--;
      this.#slots -= slots;
      this.#bytes -= bytes;
      this.#advance();
    };
  }

  #advance(): void {
    for (const waiter of this.#waiting) {
      if (!this.#hasRoomFor(waiter.claim)) return;
      this.#waiting.delete(waiter);
      waiter.start();
    }
  }
}
