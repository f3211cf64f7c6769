import { CasabaError } from '../../support/errors.js';

/** Calls `listener` if the client leaves. Returns a function that stops watching. */
export type WatchClient = (listener: () => void) => () => void;

interface Running<T> {
  readonly controller: AbortController;
  readonly result: Promise<T>;
  clients: number;
}

/** Does identical concurrent work once, and drops it when its time is up or the last client that wants it has left. */
export class SharedWork<T> {
  readonly #running = new Map<string, Running<T>>();

  async run(
    key: string,
    timeoutSeconds: number,
    watchClient: WatchClient | undefined,
    work: (signal: AbortSignal) => Promise<T>,
  ): Promise<T> {
    const running = this.#running.get(key) ?? this.#start(key, timeoutSeconds, work);
    running.clients++;
    const stopWatching = watchClient?.(() => {
      if (--running.clients === 0) running.controller.abort(new CasabaError('CLIENT_GONE', 'The client left.'));
    });
    try {
      return await running.result;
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
          if (this.#running.get(key) === running) this.#running.delete(key);
          finish(value);
        };
      // Work that cannot be interrupted runs on, and holds its claim, but nobody waits for it.
      controller.signal.onabort = () => settle(reject)(controller.signal.reason);
      work(controller.signal).then(settle(resolve), settle(reject));
    });
    const running = { controller, result, clients: 0 };
    this.#running.set(key, running);
    return running;
  }
}

function tooSlow(seconds: number): CasabaError {
  return new CasabaError('TIMEOUT', `The request was not done within the limit of ${seconds} seconds.`, {
    headers: { 'retry-after': '10' },
  });
}
