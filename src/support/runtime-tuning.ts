// Every V8 flag, malloc setting and call of the garbage collector. Each is here because a benchmark showed a loss without
// it, and the operator's own value wins over each. It imports no other module of Casaba, so that it can run first.
import { executionAsyncResource } from 'node:async_hooks';
import { setImmediate } from 'node:timers/promises';
import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';

const MB = 1024 * 1024;

const isChosen = (flag: RegExp) =>
  [...process.execArgv, process.env.NODE_OPTIONS ?? ''].some((text) => flag.test(text));

/** The variables that a worker process starts with. Without the three for malloc, its peak memory is a third higher. */
export const WORKER_ENVIRONMENT = {
  // The pool has more threads than the scheduler admits renders, so that file reads and DNS never wait behind encodes.
  UV_THREADPOOL_SIZE: '16',
  // glibc would give each thread an arena, and arenas fragment without end.
  MALLOC_ARENA_MAX: '2',
  // glibc would learn to keep whole pictures among its small allocations, where their room cannot be given back.
  MALLOC_MMAP_THRESHOLD_: String(2 * MB),
  // Setting the mmap threshold also fixes the trim threshold, so low that every tile would fault its memory in again.
  MALLOC_TRIM_THRESHOLD_: String(16 * MB),
};

/** Node's options for a worker. A request's buffers are freed when the young generation fills, so it is kept to 4 MB. */
export function workerOptions(): string[] {
  return isChosen(/max[-_]semi[-_]space/) ? process.execArgv : ['--max-semi-space-size=4', ...process.execArgv];
}

/**
 * Node 20 optimises the module loader, which hardly runs again, at about 7 MB a process. Later versions gain little from
 * a delay, and would never fully optimise what had run during it.
 */
const delaysOptimizer =
  process.versions.node.startsWith('20.') &&
  !isChosen(/(^|\s)--(no-?)?(opt|turbofan|jitless|max[-_]lazy|lite[-_]mode)\b/);

/** Call this before a server's process loads its modules. */
export function beginStart(): void {
  if (delaysOptimizer) setFlagsFromString('--no-opt');
}

/** Call this once the modules are loaded. It gives their garbage, about 10 MB a process, back to the system. */
export async function endStart(): Promise<void> {
  if (delaysOptimizer) setFlagsFromString('--opt');
  try {
    // On Node 20, only the inspector's collection gives pages back.
    const session = new (await import('node:inspector/promises')).Session();
    session.connect();
    await session.post('HeapProfiler.collectGarbage');
    // An inspector session may not be ended from within its own reply.
    await setImmediate();
    session.disconnect();
  } catch {
    // Node was built without the inspector, or its permission model forbids it.
  }
}

/**
 * The collector's flags, each with a pattern that finds the operator's own value. None changes a flood of stored tiles.
 * Each makes one of joined tiles 8 to 16% quicker, and each of the last two also takes 20 MB off its peak memory.
 */
const COLLECTOR_FLAGS = new Map([
  // V8 counts buffers towards its next full collection, so under load it would collect several times a second.
  [/heap[-_]growing/, '--heap-growing-percent=100'],
  // The other cores are busy with other workers, so waking threads for a quick collection costs more than it saves.
  [/parallel[-_]scavenge/, '--no-parallel-scavenge'],
  // After one busy moment, V8 may take a request's objects for long-lived ones for as long as the worker runs.
  [/allocation[-_]site[-_]pretenuring/, '--no-allocation-site-pretenuring'],
]);
const keptAlive: object[] = [];

/** Call this as a worker starts. */
export function tuneCollector(): void {
  for (const [pattern, flag] of COLLECTOR_FLAGS) if (!isChosen(pattern)) setFlagsFromString(flag);
  // If a full collection finds no object of `process.nextTick` alive, V8 builds all later ones by its slowest route.
  // That costs a stored tile about 5%.
  process.nextTick(() => keptAlive.push(executionAsyncResource()));
}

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
