import { CasabaError } from '../../support/errors.js';

/** Calls `listener` if the client leaves. Returns a function that stops watching. */
export type WatchClient = (listener: () => void) => () => void;

interface Running<T> {
  readonly controller: AbortController;
  readonly result: Promise<T>;
  /** How many clients still want the result, and how many have yet to take it or its failure. */
  clients: number;
  takers: number;
}

/** For a result that holds something, such as an open file. */
export interface Sharing<T> {
  /** Makes a hold for one client. */
  share(result: T): T;
  /** Lets go of the work's own hold, once every client has one. */
  close(result: T): void;
}

/** Does identical concurrent work once, and drops it when its time is up or the last client that wants it has left. */
export class SharedWork<T> {
  readonly #running = new Map<string, Running<T>>();

  constructor(private readonly sharing: Sharing<T> = { share: (result) => result, close() {} }) {}

  async run(
    key: string,
    timeoutSeconds: number,
    watchClient: WatchClient | undefined,
    work: (signal: AbortSignal) => Promise<T>,
  ): Promise<T> {
    const running = this.#running.get(key) ?? this.#start(key, timeoutSeconds, work);
    running.clients++;
    running.takers++;
    const stopWatching = watchClient?.(() => {
      if (--running.clients === 0) running.controller.abort(new CasabaError('CLIENT_GONE', 'The client left.'));
    });
    try {
      const result = await running.result;
      const shared = this.sharing.share(result);
      if (--running.takers === 0) this.sharing.close(result);
      return shared;
    } finally {
      stopWatching?.();
    }
  }

  #start(key: string, timeoutSeconds: number, work: (signal: AbortSignal) => Promise<T>): Running<T> {
    const controller = new AbortController();
    const timer = setTimeout(() => controller.abort(tooSlow(timeoutSeconds)), timeoutSeconds * 1000);
    const result = new Promise<T>((resolve, reject) => {
      const settle =
        <V>(finish: (value: V) => void) =>
        (value: V) => {
          clearTimeout(timer);
          controller.signal.onabort = null;
          if (this.#running.get(key) === running) this.#running.delete(key);
          finish(value);
        };
      // Work that cannot be interrupted runs on, and holds its claim, but nobody waits for it.
      controller.signal.onabort = () => settle(reject)(controller.signal.reason);
      const hand = (value: T) => (controller.signal.aborted ? this.sharing.close(value) : settle(resolve)(value));
      work(controller.signal).then(hand, settle(reject));
    });
    const running = { controller, result, clients: 0, takers: 0 };
    this.#running.set(key, running);
    return running;
  }
}

function tooSlow(seconds: number): CasabaError {
  return new CasabaError('TIMEOUT', `The request was not done within the limit of ${seconds} seconds.`, {
    headers: { 'retry-after': '10' },
  });
}
