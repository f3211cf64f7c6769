import { type CodecContext, type DecoderFactory, WorkerPool } from '../../src/plugin.js';
import { OpenJpegDecoder } from './decoder.js';
import { chooseEngine } from './engine.js';
import type { OpenJpegKeys } from './keys.js';
import type * as jobs from './worker/worker.js';

export async function createFactory({ config }: CodecContext<OpenJpegKeys>): Promise<DecoderFactory> {
  const engine = await chooseEngine(config);
  const pool = new WorkerPool<typeof jobs>(new URL('./worker/worker.js', import.meta.url));
  const timeoutMs = () => config.get('decoder.OpenJPEGDecoder.timeout') * 1000;
  return { create: (reader) => new OpenJpegDecoder(reader, { engine, pool, timeoutMs }), close: () => pool.close() };
}
