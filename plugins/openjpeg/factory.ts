import type { CodecContext, DecoderFactory } from '../../src/plugin.js';
import { rasterCacheBytes } from '../../src/plugin-unstable.js';
import { CellDecoder } from './cells/cell-decoder.js';
import { Wavelet } from './cells/wavelet.js';
import { OpenJpegDecoder } from './decoder.js';
import { DecoderPool } from './decoder-pool.js';
import { chooseEngine, type Engine } from './engine.js';
import type { OpenJpegKeys } from './keys.js';
import { faultWarnings } from './warnings.js';

/** All the servers of a process share one wavelet, so that its kernels are compiled once. */
let wavelet: Wavelet | undefined;

async function cellDecoderFor(engine: Engine, cacheBytes: number): Promise<CellDecoder | undefined> {
  // Decoding by cells costs a little more than decoding an excerpt, so it pays only if the cells can be cached.
  if (engine.kind !== 'native' || cacheBytes === 0) return undefined;
  const { loadNative } = await import('./native.js');
  try {
    wavelet ??= new Wavelet();
    return new CellDecoder(loadNative(engine.library), wavelet, cacheBytes);
  } catch {
    // The processor has no WebAssembly SIMD, so the threads decode everything.
    return undefined;
  }
}

export async function createFactory({ config, log }: CodecContext<OpenJpegKeys>): Promise<DecoderFactory> {
  const timeoutMs = () => config.get('decoder.OpenJPEGDecoder.timeout') * 1000;
  const engine = await chooseEngine(config);
  const cacheBytes = Math.min(config.get('decoder.OpenJPEGDecoder.cache_size'), rasterCacheBytes(config));
  const pool = new DecoderPool(engine, timeoutMs, await cellDecoderFor(engine, cacheBytes));
  const warnFor = faultWarnings(log);
  return {
    create: (reader) => new OpenJpegDecoder(reader, pool, warnFor(reader)),
    close: () => pool.close(),
  };
}
