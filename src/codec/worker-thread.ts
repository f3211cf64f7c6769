import { type TransferListItem, Worker } from 'node:worker_threads';
import { within } from '../support/deadline.js';
import { type JobMessage, type JobReply, THREAD_STATE, type ThreadData } from './worker-protocol.js';

/** Native code cannot be interrupted, so a thread that is stuck in it is given up after this long. */
const ENDING_MS = 5000;

/** The young generation is kept small, because jobs make little garbage and V8 would grow it to 48 MB in each thread. */
const YOUNG_GENERATION_MB = 6;

const ENTRY = new URL(
  import.meta.url.endsWith('.ts') ? './worker-from-source.js' : './worker-entry.js',
  import.meta.url,
);

/** One thread of a WorkerPool. It keeps the process alive only while it has a job or is ending. */
export class WorkerThread {
  /** Settles when the thread has gone, for whatever reason. */
  readonly exited: Promise<void>;
  readonly #worker: Worker;
  readonly #state = new Int32Array(new SharedArrayBuffer(4));
  #job: { resolve(answer: JobReply): void; reject(reason: unknown): void } | undefined;

  constructor(module: string) {
    const workerData: ThreadData = { module, state: this.#state };
    const resourceLimits = { maxYoungGenerationSizeMb: YOUNG_GENERATION_MB };
    this.#worker = new Worker(ENTRY, { workerData, resourceLimits });
    this.#worker.on('message', (answer: JobReply) => this.#job?.resolve(answer));
    this.#worker.on('error', (error) => this.#job?.reject(error));
    this.exited = new Promise((resolve) => {
      this.#worker.once('exit', (code) => {
        this.#job?.reject(new Error(`The thread exited with code ${code}.`));
        resolve();
      });
    });
    this.#worker.unref();
  }

  /** Runs one job, and gives undefined if its time runs out. After that, or a failure, the thread has to be ended. */
  async run(message: JobMessage, transfer: TransferListItem[], timeoutMs = 0): Promise<JobReply | undefined> {
    let timer: NodeJS.Timeout | undefined;
    this.#worker.ref();
    try {
      return await new Promise<JobReply | undefined>((resolve, reject) => {
        this.#job = { resolve, reject };
        if (timeoutMs) timer = setTimeout(resolve, timeoutMs, undefined);
        this.#worker.postMessage(message, transfer);
      });
    } finally {
      clearTimeout(timer);
      this.#job = undefined;
      this.#worker.unref();
    }
  }

  /** Ends the thread, and waits until it has exited. A thread in `uninterrupted` work exits when that work is done. */
  async end(): Promise<void> {
    const before = Atomics.exchange(this.#state, 0, THREAD_STATE.ending);
    if (before === THREAD_STATE.interruptible) void this.#worker.terminate();
    await within(ENDING_MS, this.exited).catch(() => {});
  }
}
