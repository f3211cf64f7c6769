import { definePlugin } from '../../src/plugin.js';
import { HEIF } from './format.js';
import { keys } from './keys.js';
import { LIBHEIF } from './package.js';

/** A file lists its brands in its first box. AVIF is a kind of HEIF, but the built-in decoder reads that. */
const HEIF_BRAND = /^.{4}ftyp(.{4}){0,12}(hei[cxms]|hev[cx]|mif[12])/s;
const AVIF_BRAND = /^.{4}ftyp(.{4}){0,12}avi[fs]/s;

export default definePlugin({
  name: 'heif',
  description: 'Reads HEIC and HEIF images.',
  keys,
  decoders: [
    {
      name: 'HEIFDecoder',
      format: HEIF,
      matches: (head) => HEIF_BRAND.test(head.toString('latin1')) && !AVIF_BRAND.test(head.toString('latin1')),
      optionalParts: [LIBHEIF],
      load: async (context) => (await import('./decoder.js')).createFactory(context),
    },
  ],
});
