// How Node and the C library are set up in a worker process. The operator's own values win.
import { setFlagsFromString } from 'node:v8';

const MB = 1024 * 1024;

/** These are read only as a process starts. */
export const WORKER_ENVIRONMENT = {
  // More than the lanes admit at once, so that file reads and DNS never wait behind encodes.
  UV_THREADPOOL_SIZE: '16',
  // glibc would give each thread an arena, and they fragment without end.
  MALLOC_ARENA_MAX: '2',
  // It would also learn to keep whole pictures among the small allocations, where their room cannot be given back.
  MALLOC_MMAP_THRESHOLD_: String(2 * MB),
  // Setting that fixes this one too, at a size so small that every tile would give memory back and fault it in again.
  MALLOC_TRIM_THRESHOLD_: String(16 * MB),
};

/** In MB. V8's own choice is 16 or more, and a request's buffers are freed only once that much garbage has been made. */
const YOUNG_GENERATION = '--max-semi-space-size=4';

/** Node's options. Of two that disagree the later holds, and any holds over NODE_OPTIONS. */
export function workerOptions(): string[] {
  const isChosen = /max[-_]semi[-_]space/.test(process.env.NODE_OPTIONS ?? '');
  return isChosen ? process.execArgv : [YOUNG_GENERATION, ...process.execArgv];
}

/** V8's flags that can be set in a running process, each by a pattern that finds the operator's own value. */
const COLLECTIONS = new Map([
  // V8 counts buffers towards its next full collection, but sets the limit by how fast the heap itself grows. Under renders,
  // which make large buffers and few objects, it would collect several times a second. So the heap may always double.
  [/heap[-_]growing/, '--heap-growing-percent=100'],
  // The other cores are busy with other workers, so waking threads for a quick collection costs more than it saves.
  [/parallel[-_]scavenge/, '--no-parallel-scavenge'],
  // V8 may decide, from one busy moment, that a request's objects live long, and put them among the old ones from then on.
  // That costs a worker about a quarter of its tiles for as long as it runs.
  [/allocation[-_]site[-_]pretenuring/, '--no-allocation-site-pretenuring'],
]);

export function steadyCollections(): void {
  for (const [chosen, flag] of COLLECTIONS) {
    if (!process.execArgv.some((option) => chosen.test(option))) setFlagsFromString(flag);
  }
}
