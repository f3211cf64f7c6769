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
