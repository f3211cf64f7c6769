// What each thread of a WorkerPool runs.
import { pathToFileURL } from 'node:url';
import { type MessagePort, receiveMessageOnPort } from 'node:worker_threads';
import { Piscina } from 'piscina';
import { CasabaError } from '../support/errors.js';
import type { WorkerTools } from './worker-pool.js';

export interface ReadChannel {
  readonly port: MessagePort;
  readonly answered: Int32Array;
}

export interface Envelope {
  readonly module: string;
  readonly name: string;
  readonly input: unknown;
  readonly channel: ReadChannel | undefined;
}

export type Outcome =
  { readonly value: unknown } | { readonly error: Pick<CasabaError, 'code' | 'message' | 'status' | 'headers'> };

type Jobs = Record<string, (input: unknown, tools: WorkerTools) => unknown>;

let jobs: Promise<Jobs> | undefined;

async function load(path: string): Promise<Jobs> {
  if (!path.endsWith('.ts')) return import(pathToFileURL(path).href);
  const { createJiti } = await import('jiti');
  return createJiti(import.meta.url, { interopDefault: false }).import<Jobs>(path);
}

function read(channel: ReadChannel | undefined, offset: number, length: number): Uint8Array {
  if (!channel) throw new Error('This job was given no reader.');
  Atomics.store(channel.answered, 0, 0);
  channel.port.postMessage([offset, length]);
  while (Atomics.load(channel.answered, 0) === 0) Atomics.wait(channel.answered, 0, 0);
  const bytes: Uint8Array | undefined = receiveMessageOnPort(channel.port)?.message;
  if (!bytes) throw new Error('The source could not be read.');
  return bytes;
}

export default async function runJob({ module, name, input, channel }: Envelope): Promise<unknown> {
  const moved = new Set<ArrayBufferLike>();
  try {
    jobs ??= load(module);
    const value = await (await jobs)[name]!(input, {
      error: (code, message) => new CasabaError(code, message),
      transfer: (view) => moved.add(view.buffer),
      read: (offset, length) => read(channel, offset, length),
    });
    const outcome: Outcome = { value };
    return Piscina.move({ [Piscina.transferableSymbol]: [...moved], [Piscina.valueSymbol]: outcome } as never);
  } catch (error) {
    // By name, because the job's module may have loaded its own copy of the class.
    if (!(error instanceof Error && error.name === 'CasabaError')) throw error;
    const { code, message, status, headers } = error as CasabaError;
    return { error: { code, message, status, headers } } satisfies Outcome;
  } finally {
    channel?.port.close();
  }
}
