import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createRequire } from 'node:module';
import { constants, setPriority } from 'node:os';
import type { Sharp, SharpOptions } from 'sharp';
import { attempt } from '../support/errors.js';

type Method =
  | 'flatten'
  | 'flop'
  | 'keepIccProfile'
  | 'pipelineColourspace'
  | 'rotate'
  | 'tiff'
  | 'toColourspace'
  | 'withIccProfile'
  | 'withXmp';
export type SharpCall = { [M in Method]: readonly [M, ...Parameters<Sharp[M]>] }[Method];

export interface SharpJob {
  readonly input: string | Buffer;
  readonly options: SharpOptions;
  readonly calls: readonly SharpCall[];
  readonly output: string;
  /** Whether the process runs at a lower priority than the threads that answer requests. */
  readonly isBackground: boolean;
}

/** The memory that the child process takes before it holds any pixels. */
export const SHARP_PROCESS_BYTES = 40 * 1024 * 1024;

// The child process ends with its parent, even one that was killed. It resets the orientation tag by an option that is
// internal to sharp, because `withMetadata` would also convert the colours and copy the source's metadata, and
// `autoOrient` obeys the file's own tag, which need not be the page's orientation.
const SCRIPT = `
const sharp = require(process.argv[1]);
sharp.cache(false);
sharp.concurrency(1);
process.on('disconnect', () => process.kill(process.pid, 'SIGKILL'));
process.once('message', async ({ input, options, calls, output }) => {
  let error;
  try {
    const image = calls.reduce((image, [method, ...values]) => image[method](...values), sharp(input, options));
    image.options.withMetadataOrientation = 1;
    await image.toFile(output);
  } catch (failure) {
    error = String(failure.message);
  }
  process.send({ error });
});
`;

/**
 * Runs one long sharp pipeline in a process of its own. Unlike one in this process, it can be stopped, takes none of
 * the threads that serve requests, gives all its memory back, and keeps libvips's temporary files in `scratch`.
 */
export async function runSharp(job: SharpJob, scratch: string, signal?: AbortSignal): Promise<void> {
  signal?.throwIfAborted();
  const child = spawn(process.execPath, ['-e', SCRIPT, createRequire(import.meta.url).resolve('sharp')], {
    env: { ...process.env, NODE_OPTIONS: '', TMPDIR: scratch, TMP: scratch, VIPS_DISC_THRESHOLD: '32m' },
    stdio: ['ignore', 'ignore', 'ignore', 'ipc'],
    serialization: 'advanced',
  });
  if (job.isBackground && child.pid) lowerPriority(child.pid);
  let reply: { readonly error?: string } | undefined;
  const stop = () => child.kill('SIGKILL');
  signal?.addEventListener('abort', stop);
  child.once('message', (message) => {
    reply = message as typeof reply;
    stop();
  });
  // A child that cannot take the job has died, which is reported below.
  child.once('spawn', () => child.send(job, () => {}));
  const [code, killer] = await once(child, 'exit').finally(() => signal?.removeEventListener('abort', stop));
  signal?.throwIfAborted();
  if (!reply) throw new Error(`the process that wrote it ended with ${killer ?? `status ${code}`}`);
  if (reply.error !== undefined) throw new Error(reply.error.trim().replace(/\s*\n\s*/g, '; '));
}

/** Gives the child about a tenth of a busy core. At the lowest priority, a busy server would never finish a build. */
function lowerPriority(pid: number): void {
  // The child may have ended already, or run at a lower priority still.
  attempt(() => setPriority(pid, constants.priority.PRIORITY_BELOW_NORMAL));
}
