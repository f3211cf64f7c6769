import { afterAll, describe } from 'vitest';
import { chooseEngine } from '../../../plugins/openjpeg/engine.js';
import plugin from '../../../plugins/openjpeg/index.js';
import { CodecRegistry } from '../../../src/codec/registry.js';
import { Config } from '../../../src/config/config.js';
import { wholeRegion } from '../../../src/image/index.js';
import { silentLog } from '../../../src/support/log.js';
import { lacks } from '../../support/lacks.js';
import { memoryReader } from '../../support/reader.js';

export const configWith = (settings = {}) => Config.from(settings, plugin.keys);

export const hasLibrary = (await chooseEngine(configWith())).kind === 'native';

/** Gives `open(bytes)`, whose result has `read(region, reductionFactor)`. */
export function opener(implementation, log = silentLog, settings = {}) {
  const config = configWith({ 'decoder.OpenJPEGDecoder.implementation': implementation, ...settings });
  const registry = new CodecRegistry({ config, log }, plugin);
  afterAll(() => registry.close());
  return async (bytes, reader = memoryReader(bytes)) => {
    const { decoder, info } = await registry.open(reader, 'image');
    const [page] = info.pages;
    async function read(region = wholeRegion(page.size), reductionFactor = 0, signal = undefined) {
      const { pixels, area, level } = await decoder.decode({
        page: 0,
        region,
        target: region,
        reductionFactor,
        signal,
      });
      return { ...pixels, area, level };
    }
    /** The whole picture, with `fields` added to the request. */
    async function readWith(fields) {
      const region = wholeRegion(page.size);
      const request = { page: 0, region, target: region, reductionFactor: 0, ...fields };
      const { pixels, area, level } = await decoder.decode(request);
      return { ...pixels, area, level };
    }
    return { decoder, page, reader, read, readWith };
  };
}

/** Runs the same tests with libopenjp2, if it is installed, and with WebAssembly. */
export function describeEngines(tests) {
  for (const engine of ['native', 'wasm']) {
    describe.skipIf(lacks({ libopenjp2: engine !== 'native' || hasLibrary }))(engine, () =>
      tests(opener(engine), engine),
    );
  }
}

/** The largest difference between decoded pixels and their area of `whole`. */
export function worstError({ data, area, channels }, whole) {
  if (channels !== whole.channels || data.length !== area.width * area.height * channels) return Number.NaN;
  let worst = 0;
  for (let y = 0, at = 0; y < area.height; y++) {
    const start = ((area.y + y) * whole.width + area.x) * channels;
    for (let x = 0; x < area.width * channels; x++)
      worst = Math.max(worst, Math.abs(data[at++] - whole.data[start + x]));
  }
  return worst;
}
