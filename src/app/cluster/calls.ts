import type { ScriptKeeper } from '../../delegate/host.js';
import type { PyramidCalls, PyramidWorker } from '../../pyramid/coordination/calls.js';
import type { Budget } from '../../scheduler/budget.js';
import type { Claim } from '../../scheduler/fair-queue.js';
import type { SharedLane } from '../../scheduler/shared-queue.js';
import type { Control, ServingProcess } from '../../service/control/control.js';
import type { Suspicions } from '../../service/crashes/history.js';

/** What the primary sends a new worker. A worker reads no configuration file, so one that starts late runs on the same values as the others. */
export interface WorkerSetup {
  readonly settings: Record<string, unknown>;
  readonly pluginFiles: readonly string[];
  readonly budget: Budget;
  readonly isLeader: boolean;
  /** The worker has inherited a file for its journal. */
  readonly hasJournal: boolean;
  readonly suspicions: Suspicions;
}

/** What a worker may ask of the primary process. */
export interface PrimaryCalls extends PyramidCalls, Control, ScriptKeeper {
  /** Tells the primary that the worker is ready for calls. */
  hello(): Promise<void>;
  /** Waits for room in the shared queue. */
  enter(ticket: number, claim: Claim<SharedLane>, isPreemptible: boolean): Promise<void>;
  /** Gives a claim back, or stops waiting for it. */
  leave(ticket: number): Promise<void>;
  /** Reports that sources which were suspected of crashing a worker have since been read safely. */
  clearSuspects(keys: readonly string[]): Promise<void>;
}

/** What the primary process may ask of a worker. */
export interface WorkerCalls extends PyramidWorker, ServingProcess {
  /** Resolves to the base URLs. */
  start(setup: WorkerSetup): Promise<string[]>;
  adopt(settings: Record<string, unknown>): Promise<void>;
  learn(suspicions: Suspicions): Promise<void>;
  /** Asks the background work that holds a claim to stop, because a request needs its memory. */
  preempt(ticket: number): Promise<void>;
  /** Resolves as long as the worker's event loop runs. */
  ping(): Promise<void>;
  stop(): Promise<void>;
}
