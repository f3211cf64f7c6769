// Loading modules leaves garbage that V8 frees only after half a minute. On Node 20 it also makes V8 optimise the loader,
// which will hardly run again. Together they would be a third of an idle server's memory.
import { setFlagsFromString } from 'node:v8';
import { returnFreePages } from '../../support/garbage.js';

/** The operator has chosen for themselves whether V8 optimises. */
const isChosen = [...process.execArgv, process.env.NODE_OPTIONS ?? ''].some((options) =>
  /(^|\s)--(no-?)?(opt|turbofan|jitless|max[-_]lazy|lite[-_]mode)\b/.test(options),
);

/** Later versions gain little, and would never fully optimise what had run during the start. */
const holdsOptimiser = process.versions.node.startsWith('20.') && !isChosen;

/** Call before a server's process loads its modules. */
export function beginStart(): void {
  if (holdsOptimiser) setFlagsFromString('--no-opt');
}

/** Call once it has loaded them. This stops the process for some hundredths of a second. */
export async function endStart(): Promise<void> {
  if (holdsOptimiser) setFlagsFromString('--opt');
  await returnFreePages();
}
