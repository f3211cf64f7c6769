import type { WorkerTools } from '../../../src/plugin.js';
import { Canvas } from './canvas.js';
import type { DecodeExcerpt, Excerpt, Job, Samples } from './job.js';
import { combineBands } from './synthesis.js';

let loaded: DecodeExcerpt | undefined;

async function load({ engine }: Job): Promise<DecodeExcerpt> {
  if (engine.kind === 'native') return (await import('./native.js')).loadNative(engine.library);
  return (await import('./wasm.js')).loadWasm();
}

export async function decode(job: Job, tools: WorkerTools): Promise<Uint8Array<ArrayBuffer>> {
  const decodeExcerpt = loaded ?? (await load(job));
  // A WebAssembly instance that failed may have spoilt its memory, so it is kept only after success.
  loaded = job.engine.kind === 'native' ? decodeExcerpt : undefined;
  const decodeOrFail = (excerpt: Excerpt, use: (samples: readonly Samples[]) => void) => {
    const reason = decodeExcerpt(excerpt, use)?.trim().replace(/[.!]$/, '');
    if (reason !== undefined)
      throw tools.error('SOURCE_CORRUPT', `The JPEG 2000 file could not be decoded: ${reason}.`);
  };
  const canvas = new Canvas(job);
  for (const part of job.parts) {
    if ('bytes' in part) decodeOrFail(part, (samples) => canvas.draw(part, samples));
    else canvas.draw(part, combineBands(part, decodeOrFail));
  }
  loaded = decodeExcerpt;
  const pixels = canvas.finish();
  tools.transfer(pixels);
  return pixels;
}
