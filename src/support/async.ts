import { setImmediate } from 'node:timers/promises';

export type Awaitable<T> = T | Promise<T>;

/**
 * Passes a value to `next`: at once if it is at hand, and otherwise when its promise resolves. In the first case a
 * failure of `next` is thrown. The steps of a tile seldom have to wait, and use this in place of `await`, because a
 * function with several awaits is slow until V8 has optimised it, and takes V8 many times as long to optimise.
 */
export function andThen<T, U>(value: Awaitable<T>, next: (value: T) => Awaitable<U>): Awaitable<U> {
  return value instanceof Promise ? value.then(next) : next(value);
}

/** Lets other requests have the event loop, and ends the work if nobody waits for it any more. */
export async function yieldToOthers(signal?: AbortSignal): Promise<void> {
  await setImmediate();
  signal?.throwIfAborted();
}

/** Repeats `work`, which must not fail, with `intervalMs` between runs until the returned function is called. */
export function poll(intervalMs: number, work: () => Promise<void>): () => void {
  let isStopped = false;
  const timer = setTimeout(() => work().then(() => isStopped || timer.refresh()), intervalMs).unref();
  return () => {
    isStopped = true;
    clearTimeout(timer);
  };
}
