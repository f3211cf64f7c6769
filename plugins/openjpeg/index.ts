import { definePlugin, FORMATS } from '../../src/plugin.js';
import { describeEngine, hasLibrary, INSTALL_ADVICE } from './engine.js';
import { keys } from './keys.js';

const JP2_SIGNATURE = Buffer.from('0000000c6a5020200d0a870a', 'hex');
const CODESTREAM_SIGNATURE = Buffer.from('ff4fff51', 'hex');

export default definePlugin({
  name: 'openjpeg',
  description: 'Reads JPEG 2000 (JP2, JPX, raw codestreams and HTJ2K), and writes JP2.',
  keys,
  decoders: [
    {
      name: 'OpenJPEGDecoder',
      format: FORMATS.jp2,
      matches: (head) => [JP2_SIGNATURE, CODESTREAM_SIGNATURE].some((it) => it.equals(head.subarray(0, it.length))),
      // An info cached without a revision cannot show whether the corrections affect its file, so it is read again.
      revision: ({ revision }) => revision ?? 1,
      optionalParts: [
        {
          name: 'OpenJPEG 2.5',
          without: 'JPEG 2000 is decoded in WebAssembly, which is slower.',
          remedy: INSTALL_ADVICE,
          isPresent: hasLibrary,
        },
      ],
      load: async (context) => (await import('./factory.js')).createFactory(context),
    },
  ],
  encoders: [
    {
      name: 'OpenJPEGEncoder',
      format: FORMATS.jp2,
      carriesProfile: true,
      physical: true,
      settings: (config) => ({ ratio: config.get('encoder.OpenJPEGEncoder.compression_ratio') }),
      // Memory holds the pixels, the coded tiles and the joined file. A megapixel takes about half a second.
      cost: () => ({ bytesPerPixel: 14, slowness: 100 }),
      encode: async (...given) => (await import('./encode/encoder.js')).encodeJp2(...given),
    },
  ],
  status: ({ config }) => describeEngine(config),
});
