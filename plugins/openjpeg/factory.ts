import type { CodecContext, DecoderFactory } from '../../src/plugin.js';
import { OpenJpegDecoder } from './decoder.js';
import { chooseEngine } from './engine.js';
import type { OpenJpegKeys } from './keys.js';
import { overlooker } from './overlook.js';
import { Workshop } from './workshop.js';

export async function createFactory({ config, log }: CodecContext<OpenJpegKeys>): Promise<DecoderFactory> {
  const timeoutMs = () => config.get('decoder.OpenJPEGDecoder.timeout') * 1000;
  const workshop = new Workshop(await chooseEngine(config), timeoutMs);
  const overlookIn = overlooker(log);
  return {
    create: (reader) => new OpenJpegDecoder(reader, workshop, overlookIn(reader)),
    close: () => workshop.close(),
  };
}
