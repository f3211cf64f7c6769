import { CasabaError, type DecoderFactory } from '../../src/plugin.js';

export function createFactory(_context: unknown): DecoderFactory {
  throw new CasabaError('SOURCE_UNSUPPORTED', 'This decoder is not written yet.');
}
