import { existsSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { fileURLToPath } from 'node:url';
import { MessageChannel, type MessagePort } from 'node:worker_threads';
import type { ByteReader } from '../source/byte-reader.js';
import { CasabaError } from '../support/errors.js';
import type { JobReply, ReadChannel, WorkerTools } from './worker-protocol.js';
import { WorkerThread } from './worker-thread.js';

export type { WorkerTools };

/** A worker module's exports. Inputs and results cross by structured clone, so a Buffer arrives as a Uint8Array. */
export type WorkerJobs<J> = { [Name in keyof J]: (input: never, tools: WorkerTools) => unknown };

interface WorkerPoolOptions {
  /** The most threads to run. The default is one for each core. */
  readonly threads?: number;
  /** How long an idle thread is kept. */
  readonly idleMs?: number;
}

export interface RunOptions {
  /** Aborting drops a job that has not started. A running job finishes, so that its warmed-up thread is kept. */
  readonly signal?: AbortSignal | undefined;
  /** The time limit, from when the job gets a thread. Past it the thread is ended, and the job fails with TIMEOUT. */
  readonly timeoutMs?: number | undefined;
  /** Memory in the input to move rather than copy. */
  readonly transfer?: readonly ArrayBuffer[];
  readonly reader?: ByteReader;
}

/** Runs a module's exported functions on threads that start on demand and do not keep the process alive. */
export class WorkerPool<J extends WorkerJobs<J>> {
  readonly threads: number;
  readonly #module: string;
  readonly #idleMs: number;
  readonly #waiting = new Set<() => void>();
  readonly #all = new Set<WorkerThread>();
  /** The threads with no job, in the order in which they finished, each with the timer that will end it. */
  readonly #idle = new Map<WorkerThread, NodeJS.Timeout>();
  #running = 0;
  #closed = false;

  /** `module` is the URL of a .js file. Where only its .ts source exists, that is loaded. */
  constructor(module: URL, { threads = availableParallelism(), idleMs = 60_000 }: WorkerPoolOptions = {}) {
    const path = fileURLToPath(module);
    this.#module = existsSync(path) ? path : path.replace(/\.js$/, '.ts');
    this.threads = threads;
    this.#idleMs = idleMs;
  }

  async run<Name extends keyof J & string>(
    name: Name,
    input: Parameters<J[Name]>[0],
    options: RunOptions = {},
  ): Promise<Awaited<ReturnType<J[Name]>>> {
    await this.#takeTurn(options.signal);
    try {
      const value = await this.#dispatch(name, input, options);
      options.signal?.throwIfAborted();
      return value as Awaited<ReturnType<J[Name]>>;
    } finally {
      const [next] = this.#waiting;
      if (next) next();
      else this.#running--;
    }
  }

  /** How many threads there are, busy or not. */
  get started(): number {
    return this.#all.size;
  }

  async close(): Promise<void> {
    this.#closed = true;
    await Promise.all([...this.#all].map((thread) => this.#end(thread)));
  }

  /** Jobs wait here, before they have a thread, so that waiting does not count against their time limit. */
  #takeTurn(signal: AbortSignal | undefined): Promise<void> | undefined {
    signal?.throwIfAborted();
    if (this.#running < this.threads) {
      this.#running++;
      return undefined;
    }
    return new Promise((resolve, reject) => {
      const settle = () => {
        this.#waiting.delete(settle);
        signal?.removeEventListener('abort', settle);
        if (signal?.aborted) reject(signal.reason);
        else resolve();
      };
      this.#waiting.add(settle);
      signal?.addEventListener('abort', settle);
    });
  }

  async #dispatch(name: string, input: unknown, { timeoutMs, transfer = [], reader }: RunOptions): Promise<unknown> {
    if (this.#closed) throw new CasabaError('OVERLOADED', 'The server is shutting down.');
    const thread = this.#take();
    const reads = reader && serveReads(reader);
    const moved = reads ? [...transfer, reads.channel.port] : [...transfer];
    let answer: JobReply | undefined;
    try {
      answer = await thread.run({ name, input, channel: reads?.channel }, moved, timeoutMs);
    } catch (thrown) {
      answer = { thrown, retire: true };
    }
    reads?.close();
    if (answer && !answer.retire) this.#markIdle(thread);
    else await this.#end(thread);
    if (!answer) throw new CasabaError('TIMEOUT', `Decoding the source took over ${timeoutMs! / 1000} seconds.`);
    if (reads?.failure()) throw reads.failure();
    if ('value' in answer) return answer.value;
    if ('thrown' in answer) throw new CasabaError('INTERNAL', 'A decoding thread failed.', { cause: answer.thrown });
    const { code, message, ...options } = answer.coded;
    throw new CasabaError(code, message, options);
  }

  /** Takes the thread that finished last, so that under a light load the other threads stay idle and are ended. */
  #take(): WorkerThread {
    const thread = [...this.#idle.keys()].at(-1) ?? this.#start();
    this.#markBusy(thread);
    return thread;
  }

  #start(): WorkerThread {
    const thread = new WorkerThread(this.#module);
    this.#all.add(thread);
    void thread.exited.then(() => this.#forget(thread));
    return thread;
  }

  #markIdle(thread: WorkerThread): void {
    if (this.#all.has(thread)) this.#idle.set(thread, setTimeout(() => this.#end(thread), this.#idleMs).unref());
  }

  #markBusy(thread: WorkerThread): void {
    clearTimeout(this.#idle.get(thread));
    this.#idle.delete(thread);
  }

  #forget(thread: WorkerThread): void {
    this.#markBusy(thread);
    this.#all.delete(thread);
  }

  #end(thread: WorkerThread): Promise<void> {
    this.#forget(thread);
    return thread.end();
  }
}

/** Answers a job's blocking reads from this thread, and remembers the first that fails. */
function serveReads(reader: ByteReader) {
  const { port1, port2 } = new MessageChannel();
  const channel: ReadChannel = { port: port2, answered: new Int32Array(new SharedArrayBuffer(4)) };
  let failure: unknown;
  port1.on('message', async ([offset, length]: [number, number]) => {
    try {
      send(port1, await reader.read(offset, length));
    } catch (error) {
      failure ??= error;
      port1.postMessage(undefined);
    }
    Atomics.store(channel.answered, 0, 1);
    Atomics.notify(channel.answered, 0);
  });
  return { channel, failure: () => failure, close: () => port1.close() };
}

/** Sends a copy of just these bytes. They may be a view of a far larger buffer, all of which a plain clone would copy. */
function send(port: MessagePort, bytes: Buffer): void {
  const copy = new Uint8Array(bytes);
  port.postMessage(copy, [copy.buffer]);
}
