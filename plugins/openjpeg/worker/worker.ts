import type { WorkerTools } from '../../../src/plugin.js';
import { Canvas } from './canvas.js';
import type { DecodeExcerpt, Excerpt, Job, Part, Samples } from './job.js';
import { combineBands } from './synthesis.js';

let native: DecodeExcerpt | undefined;
let wasm: DecodeExcerpt | undefined;

/** HTJ2K stays in WebAssembly: libopenjp2 gives grey for an area of it, and 2.5.0 ends the process on a damaged block. */
async function engineFor(part: Part, { engine }: Job): Promise<DecodeExcerpt> {
  if (engine.kind === 'native' && 'bytes' in part && !part.highThroughput) {
    native ??= (await import('./native.js')).loadNative(engine.library);
    return native;
  }
  wasm ??= await (await import('./wasm.js')).loadWasm();
  return wasm;
}

export async function decode(job: Job, tools: WorkerTools): Promise<Uint8Array<ArrayBuffer>> {
  const canvas = new Canvas(job);
  for (const part of job.parts) {
    const engine = await engineFor(part, job);
    const decodeOrFail = (excerpt: Excerpt, use: (samples: readonly Samples[]) => void) => {
      const reason = engine(excerpt, use)?.trim().replace(/[.!]$/, '');
      if (reason === undefined) return;
      // An instance that failed may have spoilt its memory.
      if (engine === wasm) wasm = undefined;
      throw tools.error('SOURCE_CORRUPT', `The JPEG 2000 file could not be decoded: ${reason}.`);
    };
    if ('bytes' in part) decodeOrFail(part, (samples) => canvas.draw(part, samples));
    else canvas.draw(part, combineBands(part, decodeOrFail));
  }
  const pixels = canvas.finish();
  tools.transfer(pixels);
  return pixels;
}
