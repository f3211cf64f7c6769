import type { WorkerTools } from '../../../src/plugin.js';
import { Canvas } from './canvas.js';
import type { DecodeExcerpt, Job } from './job.js';

let loaded: DecodeExcerpt | undefined;

async function load({ engine }: Job): Promise<DecodeExcerpt> {
  if (engine.kind === 'native') return (await import('./native.js')).loadNative(engine.library);
  return (await import('./wasm.js')).loadWasm();
}

export async function decode(job: Job, tools: WorkerTools): Promise<Uint8Array<ArrayBuffer>> {
  const decodeExcerpt = loaded ?? (await load(job));
  // A WebAssembly instance that failed may have spoilt its memory, so it is kept only after success.
  loaded = job.engine.kind === 'native' ? decodeExcerpt : undefined;
  const canvas = new Canvas(job);
  for (const excerpt of job.excerpts) {
    const failure = decodeExcerpt(excerpt, (samples) => canvas.draw(excerpt, samples));
    if (failure) {
      const reason = failure.trim().replace(/[.!]$/, '');
      throw tools.error('SOURCE_CORRUPT', `The JPEG 2000 file could not be decoded: ${reason}.`);
    }
  }
  loaded = decodeExcerpt;
  const pixels = canvas.finish();
  tools.transfer(pixels);
  return pixels;
}
