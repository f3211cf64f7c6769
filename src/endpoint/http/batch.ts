let next: Promise<void> | undefined;

/**
 * Runs a request's work once the event loop has read every request that is waiting. Those requests then take each step
 * one after another, while its code is still in the processor's caches. Served one by one, they would each find that
 * the codecs had pushed that code out. A request that comes alone waits for nothing.
 */
export function inBatch(work: () => Promise<void>): Promise<void> {
  next ??= new Promise((resolve) => {
    setImmediate(() => {
      next = undefined;
      resolve();
    });
  });
  return next.then(work);
}
