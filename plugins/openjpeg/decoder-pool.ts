import { WorkerPool } from '../../src/plugin.js';
import type { RunOptions } from '../../src/plugin-unstable.js';
import type { CellDecoder } from './cells/cell-decoder.js';
import type { Engine } from './engine.js';
import type { PieceJob } from './worker/job.js';
import type * as jobs from './worker/worker.js';

/** The most pieces of one request that are decoded at once, so that it leaves threads and memory to others. */
const PIECES_AT_ONCE = 4;
/** How long an idle thread stays. It holds 10 to 40 MB but takes 50 ms to start, so it outlasts a reader's pauses. */
const IDLE_MS = 15_000;

/** The threads that the decoders of one server share. */
export class DecoderPool {
  readonly #pool = new WorkerPool<typeof jobs>(new URL('./worker/worker.js', import.meta.url), { idleMs: IDLE_MS });
  readonly piecesAtOnce = Math.min(this.#pool.threads, PIECES_AT_ONCE);

  constructor(
    readonly engine: Engine,
    private readonly timeoutMs: () => number,
    /** Decodes the tiles of viewers without these threads. It needs libopenjp2 and WebAssembly SIMD. */
    readonly cells?: CellDecoder,
  ) {}

  /** Starts a thread if there is none. A failure is left for the first real job to report. */
  prepare(): void {
    if (this.#pool.started === 0) this.#pool.run('prepare', this.engine).catch(() => {});
  }

  decode(job: PieceJob, options: Pick<RunOptions, 'signal' | 'transfer'>): Promise<Uint8Array> {
    return this.#pool.run('decode', job, { ...options, timeoutMs: this.timeoutMs() });
  }

  close(): Promise<void> {
    this.cells?.close();
    return this.#pool.close();
  }
}
