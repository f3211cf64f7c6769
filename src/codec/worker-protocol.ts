// The messages between a WorkerPool and its threads. Each thread loads this file, so it imports no code.
import type { MessagePort } from 'node:worker_threads';
import type { ErrorCode } from '../support/errors.js';

/** The tools that a job gets beside its input, so that a worker module need load nothing of Casaba. */
export interface WorkerTools {
  /** An error that reaches the caller as a CasabaError. */
  error(code: ErrorCode, message: string): Error;
  /** Moves the memory behind part of the result to the caller instead of copying it. */
  transfer(view: ArrayBufferView): void;
  /** Reads from the job's `reader`, blocking this thread. If a read fails, the job fails with that error. */
  read(offset: number, length: number): Uint8Array;
  /**
   * Ends this thread after the job, and before the caller hears of it. Call it when the thread has grown by memory that
   * it cannot give back, as WebAssembly's, so that the memory is gone when the request's share of the budget is.
   */
  retire(): void;
  /**
   * Runs `work` to its end even if the job's time runs out. Ending a thread skips its `finally` blocks, so native
   * memory has to be both taken and freed inside `work`.
   */
  uninterrupted<T>(work: () => T): T;
}

export interface ReadChannel {
  readonly port: MessagePort;
  readonly answered: Int32Array;
}

/** Whether a thread may be ended at once. The thread and its pool share this number in `ThreadData.state`. */
export const THREAD_STATE = { interruptible: 0, uninterrupted: 1, ending: 2 } as const;

export interface ThreadData {
  /** The path of the module that has the jobs. */
  readonly module: string;
  readonly state: Int32Array;
}

export interface JobMessage {
  readonly name: string;
  readonly input: unknown;
  readonly channel: ReadChannel | undefined;
}

export interface CodedError {
  readonly code: ErrorCode;
  readonly message: string;
  readonly status?: number;
  readonly headers?: Readonly<Record<string, string>>;
}

/** A job ends with a value, a CasabaError or some other exception. */
export type JobOutcome = { readonly value: unknown } | { readonly coded: CodedError } | { readonly thrown: unknown };

export type JobReply = JobOutcome & { readonly retire: boolean };
