import { getOrCreate } from './once.js';

/** Lets concurrent callers with one key share one piece of work. */
export class SingleFlight<T> {
  readonly #running = new Map<string, Promise<T>>();

  run(key: string, work: () => Promise<T>): Promise<T> {
    return getOrCreate(this.#running, key, () => work().finally(() => this.#running.delete(key)));
  }
}
