import { existsSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { fileURLToPath } from 'node:url';
import { MessageChannel, type MessagePort } from 'node:worker_threads';
import type { Piscina } from 'piscina';
import type { ByteReader } from '../source/byte-reader.js';
import { CasabaError, type ErrorCode } from '../support/errors.js';
import type { Envelope, Outcome, ReadChannel } from './worker-entry.js';

/** What a job gets besides its input, so that a worker module need load nothing of Casaba. */
export interface WorkerTools {
  /** An error that reaches the caller as a CasabaError. */
  error(code: ErrorCode, message: string): Error;
  /** Moves the memory behind part of the result to the caller instead of copying it. */
  transfer(view: ArrayBufferView): void;
  /** Reads from the job's `reader`, blocking this thread. If a read fails, the job fails with that error. */
  read(offset: number, length: number): Uint8Array;
}

/** A worker module's exports. Inputs and results cross by structured clone, so a Buffer arrives as a Uint8Array. */
export type WorkerJobs<J> = { [Name in keyof J]: (input: never, tools: WorkerTools) => unknown };

export interface WorkerPoolOptions {
  /** By default, one for each core. */
  readonly threads?: number;
  /** How long a thread with no work stays. */
  readonly idleMs?: number;
}

export interface RunOptions {
  /** Drops a job that has not started. One that has is left to finish, since its thread holds warm state. */
  readonly signal?: AbortSignal | undefined;
  /** Counted from when the job gets a thread. Past it the thread is ended, and the job fails with TIMEOUT. */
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
  #running = 0;
  #closed = false;
  #piscina: Promise<Piscina> | undefined;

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

  async close(): Promise<void> {
    this.#closed = true;
    await (await this.#piscina)?.destroy();
  }

  /** Jobs wait here rather than in piscina, so that waiting does not count against their time limit. */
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
    this.#piscina ??= this.#start();
    const piscina = await this.#piscina;
    const reads = reader && serveReads(reader);
    const limit = new AbortController();
    const timer = timeoutMs ? setTimeout(() => limit.abort(), timeoutMs) : undefined;
    const envelope: Envelope = { module: this.#module, name, input, channel: reads?.channel };
    const transferList = reads ? [...transfer, reads.channel.port] : [...transfer];
    let outcome: Outcome;
    try {
      outcome = await piscina.run(envelope, { transferList: transferList as never, signal: limit.signal });
    } catch (cause) {
      if (limit.signal.aborted) {
        throw new CasabaError('TIMEOUT', `Decoding the source took over ${timeoutMs! / 1000} seconds.`);
      }
      throw reads?.failure() ?? new CasabaError('INTERNAL', 'A decoding thread failed.', { cause });
    } finally {
      clearTimeout(timer);
      reads?.close();
    }
    if (reads?.failure()) throw reads.failure();
    if ('value' in outcome) return outcome.value;
    const { code, message, ...options } = outcome.error;
    throw new CasabaError(code, message, options);
  }

  async #start(): Promise<Piscina> {
    const { Piscina } = await import('piscina');
    const entry = import.meta.url.endsWith('.ts') ? './worker-from-source.js' : './worker-entry.js';
    const piscina = new Piscina({
      filename: new URL(entry, import.meta.url).href,
      minThreads: 0,
      maxThreads: this.threads,
      idleTimeout: this.#idleMs,
      recordTiming: false,
    });
    // A thread that fails between jobs is replaced on demand; unheard, the event would end the process.
    return piscina.on('error', () => {});
  }
}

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

/** A reader's buffer may be a view of a far larger one, all of which a plain clone would copy. */
function send(port: MessagePort, bytes: Buffer): void {
  const copy = new Uint8Array(bytes);
  port.postMessage(copy, [copy.buffer]);
}
