import { executionAsyncResource } from 'node:async_hooks';
import { setImmediate } from 'node:timers/promises';
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';

let collect: (() => void) | undefined;

/** Frees now the buffers that nothing refers to. It stops the process for some milliseconds. */
export function collectGarbage(): void {
  if (!collect) {
    // Node offers the collector only to contexts that are made after this flag is set.
    setFlagsFromString('--expose-gc');
    collect = runInNewContext('gc') as () => void;
  }
  collect();
}

/** Collects more thoroughly, and gives the freed pages back to the system. It takes some hundredths of a second. */
export async function returnFreePages(): Promise<void> {
  try {
    // On Node 20, only the inspector's collection gives pages back.
    const session = new (await import('node:inspector/promises')).Session();
    session.connect();
    await session.post('HeapProfiler.collectGarbage');
    // A session may not end within its own reply.
    await setImmediate();
    session.disconnect();
  } catch {
    // Node was built without the inspector, or may not use it.
  }
}

const keptAlive: object[] = [];

/**
 * Node makes an object for each `process.nextTick`. If a full collection finds none of them alive, V8 forgets their
 * shape, and from then on builds them by its slowest route. A reply takes six ticks, so one such object is kept.
 */
export function keepTicksQuick(): void {
  process.nextTick(() => keptAlive.push(executionAsyncResource()));
}
