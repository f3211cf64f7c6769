import { MessageChannel } from 'node:worker_threads';
import type { WorkerTools } from '../../../src/plugin-unstable.js';
import { countOf, sizeOf } from '../bounds.js';
import type { Engine } from '../engine.js';
import { average } from './average.js';
import { type Excerpt, excerptsOf, type Library, type Part, type PieceJob, type Samples } from './job.js';
import { Mosaic } from './mosaic.js';
import { combineBands } from './synthesis.js';
import { loadWasm, OPENJPEG, OPENJPH } from './wasm.js';

const LOADERS = {
  native: async (engine: Engine) =>
    (await import('../native.js')).loadNative(engine.kind === 'native' ? engine.library : ''),
  openjpeg: () => loadWasm(OPENJPEG),
  openjph: () => loadWasm(OPENJPH),
};

type LibraryName = keyof typeof LOADERS;

/** A window of more pixels than this leaves tens of megabytes of garbage, which an idle thread never collects. */
const LARGE_WINDOW = 2 ** 20;

const loaded = new Map<LibraryName, Library>();

async function load(name: LibraryName, engine: Engine): Promise<Library> {
  const library = loaded.get(name) ?? (await LOADERS[name](engine));
  loaded.set(name, library);
  return library;
}

/** HTJ2K stays in WebAssembly: libopenjp2 decodes an area of it as grey, and 2.5.0 crashes on a damaged block. */
function libraryFor(part: Part, engine: Engine): LibraryName {
  const coders = excerptsOf(part).map(({ blockCoder }) => blockCoder);
  if (coders.every((coder) => coder === 'plain HT')) return 'openjph';
  return engine.kind === 'native' && 'bytes' in part && part.blockCoder === 'classic' ? 'native' : 'openjpeg';
}

const { port1: closedPort } = new MessageChannel();
closedPort.close();

/** Memory that is sent to a closed port is freed at once, and not whenever the collector next runs. */
function free(views: readonly Uint8Array<ArrayBuffer>[]): void {
  closedPort.postMessage(
    undefined,
    views.map(({ buffer }) => buffer),
  );
}

async function draw(part: Part, mosaic: Mosaic, engine: Engine, tools: WorkerTools): Promise<void> {
  const name = libraryFor(part, engine);
  const library = await load(name, engine);
  const decodeOrFail = (excerpt: Excerpt, use: (samples: readonly Samples[]) => void) => {
    const work = () => library.decode(excerpt, use);
    const reason = (name === 'native' ? tools.uninterrupted(work) : work())?.trim().replace(/[.!]$/, '');
    if (library.hasGrown()) tools.retire();
    if (reason === undefined) return;
    // WebAssembly that has failed may have spoilt its memory.
    if (name !== 'native') loaded.delete(name);
    throw tools.error('SOURCE_CORRUPT', `The JPEG 2000 file could not be decoded: ${reason}.`);
  };
  if ('bytes' in part) return decodeOrFail(part, (samples) => mosaic.draw(part, samples));
  if (countOf(part.window) > LARGE_WINDOW) tools.retire();
  mosaic.draw(part, combineBands(part, decodeOrFail));
}

/** Loads the library that most files need, while the caller is still reading the file. */
export async function prepare(engine: Engine): Promise<void> {
  await load(engine.kind === 'native' ? 'native' : 'openjpeg', engine);
}

export async function decode(job: PieceJob, tools: WorkerTools): Promise<Uint8Array<ArrayBuffer>> {
  const mosaic = new Mosaic(job);
  try {
    for (const part of job.parts) await draw(part, mosaic, job.engine, tools);
  } finally {
    free(job.parts.flatMap(excerptsOf).map(({ bytes }) => bytes));
  }
  const full = mosaic.finish();
  const pixels = job.averaged > 1 ? average(full, sizeOf(job.area), job.color, job.averaged) : full;
  if (pixels !== full) free([full]);
  tools.transfer(pixels);
  return pixels;
}
