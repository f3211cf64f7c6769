import { FORMATS } from '../../image/index.js';
import type { DecoderDefinition } from '../abstract-decoder.js';
import { isTiff } from './file.js';

export const tiffDecoder: DecoderDefinition = {
  name: 'TIFFDecoder',
  format: FORMATS.tif,
  matches: isTiff,
  optionalParts: [
    {
      name: 'libdeflate',
      without: 'Deflate TIFFs are decoded by zlib, which is slower.',
      remedy: 'Install it (Debian and Ubuntu: libdeflate0).',
      isPresent: async () => (await import('./compression/deflate.js')).hasLibdeflate(),
    },
  ],
  async load(context) {
    const { TiffDecoder } = await import('./decoder.js');
    return { create: (reader) => new TiffDecoder(reader, context) };
  },
};
