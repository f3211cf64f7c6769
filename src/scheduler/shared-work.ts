import { CasabaError, hasCode } from '../support/errors.js';

/** Calls `listener` if the client leaves. Returns a function that stops watching. */
export type WatchClient = (listener: () => void) => () => void;

/** Who wants a piece of work. */
export interface Requester {
  /** A logged-in reader or an address, as clients.ts writes them. */
  readonly client: string;
  readonly watchClient?: WatchClient | undefined;
}

interface Running<T> {
  /** The client in whose name the work was queued. */
  readonly owner: string;
  readonly result: Promise<T>;
  giveUp(reason: CasabaError): void;
  /** How many clients still want the result. */
  clients: number;
  /** How many callers have yet to take the result, including those whose clients have left. */
  takers: number;
}

/** How to hand out a result that holds a resource, such as an open file. */
export interface Sharing<T> {
  /** Makes a reference to the resource for one client. */
  share(result: T): T;
  /** Releases the original result, once every waiting client has its own reference from `share`. */
  close(result: T): void;
}

/** Does identical concurrent work once, and drops it when its time is up or the last client that wants it has left. */
export class SharedWork<T> {
  #running = new Map<string, Running<T>>();

  constructor(private readonly sharing: Sharing<T> = { share: (result) => result, close() {} }) {}

  async run(
    key: string,
    timeoutSeconds: number,
    requester: Requester,
    work: (signal: AbortSignal) => Promise<T>,
  ): Promise<T> {
    const running = this.#running.get(key) ?? this.#start(key, timeoutSeconds, requester.client, work);
    running.clients++;
    running.takers++;
    const stopWatching = requester.watchClient?.(() => {
      if (--running.clients === 0) running.giveUp(new CasabaError('CLIENT_GONE', 'The client left.'));
    });
    try {
      const result = await running.result;
      const shared = this.sharing.share(result);
      if (--running.takers === 0) this.sharing.close(result);
      return shared;
    } catch (error) {
      // OVERLOADED applied only to the client that started the work, so a client that joined it tries again.
      if (running.owner === requester.client || !hasCode(error, 'OVERLOADED')) throw error;
      return this.run(key, timeoutSeconds, requester, work);
    } finally {
      stopWatching?.();
    }
  }

  #start(key: string, timeoutSeconds: number, owner: string, work: (signal: AbortSignal) => Promise<T>): Running<T> {
    const controller = new AbortController();
    const timer = setTimeout(() => giveUp(tooSlow(timeoutSeconds)), timeoutSeconds * 1000);
    let giveUp: Running<T>['giveUp'];
    const end = () => {
      clearTimeout(timer);
      if (this.#running.get(key) === running) this.#forget(key);
    };
    const result = new Promise<T>((resolve, reject) => {
      const fail = (reason: unknown) => {
        end();
        reject(reason);
      };
      // Callers get the failure at once. Work that cannot be interrupted runs on, and holds its claim until it ends.
      giveUp = (reason) => {
        fail(reason);
        controller.abort(reason);
      };
      work(controller.signal).then((value) => {
        if (controller.signal.aborted) return this.sharing.close(value);
        end();
        resolve(value);
      }, fail);
    });
    const running = { owner, result, giveUp: giveUp!, clients: 0, takers: 0 };
    this.#running.set(key, running);
    return running;
  }

  #forget(key: string): void {
    this.#running.delete(key);
    // V8 links each hash table that a Map has outgrown to the next. Once one is in the old generation, it keeps all
    // later ones and their results alive through minor collections. A new Map cuts that chain.
    if (this.#running.size === 0) this.#running = new Map();
  }
}

function tooSlow(seconds: number): CasabaError {
  return new CasabaError('TIMEOUT', `The request was not done within the limit of ${seconds} seconds.`, {
    retryAfter: 10,
  });
}
