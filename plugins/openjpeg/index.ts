import { definePlugin, FORMATS } from '../../src/plugin.js';
import { keys } from './keys.js';

const JP2_SIGNATURE = Buffer.from('0000000c6a5020200d0a870a', 'hex');
const CODESTREAM_SIGNATURE = Buffer.from('ff4fff51', 'hex');

export default definePlugin({
  name: 'openjpeg',
  description: 'Reads JPEG 2000: JP2, JPX, raw codestreams and HTJ2K.',
  keys,
  decoders: [
    {
      name: 'OpenJPEGDecoder',
      format: FORMATS.jp2,
      matches: (head) => [JP2_SIGNATURE, CODESTREAM_SIGNATURE].some((it) => it.equals(head.subarray(0, it.length))),
      load: async (context) => (await import('./factory.js')).createFactory(context),
    },
  ],
  status: async ({ config }) => (await import('./engine.js')).describeEngine(config),
});
