import { FORMATS, type Format } from '../image/index.js';
import type { ByteReader } from '../source/byte-reader.js';
import type { AbstractDecoder, DecoderDefinition } from './abstract-decoder.js';
import { tiffDecoder } from './tiff/definition.js';

type DecoderClass = new (reader: ByteReader) => AbstractDecoder;

function define(name: string, format: Format, magic: RegExp, load: () => Promise<DecoderClass>): DecoderDefinition {
  return {
    name,
    format,
    matches: (head) => magic.test(head.toString('latin1')),
    async load() {
      const Decoder = await load();
      return { create: (reader) => new Decoder(reader) };
    },
  };
}

/** An XML document whose root is svg, or whose prologue fills the head without showing another root. */
const SVG_START = /^(\xef\xbb\xbf)?\s*(<\?[^>]*>\s*|<!--(?:(?!-->).)*-->\s*)*<(svg[\s>]|!doctype svg|!--(?!.*-->))/is;

export const BUILT_IN_DECODERS: readonly DecoderDefinition[] = [
  define('JPEGDecoder', FORMATS.jpg, /^\xff\xd8\xff/, async () => (await import('./jpeg/decoder.js')).JpegDecoder),
  define('PNGDecoder', FORMATS.png, /^\x89PNG/, async () => (await import('./png/decoder.js')).PngDecoder),
  define('GIFDecoder', FORMATS.gif, /^GIF8[79]a/, async () => (await import('./gif/decoder.js')).GifDecoder),
  tiffDecoder,
  define('WebPDecoder', FORMATS.webp, /^RIFF.{4}WEBP/s, async () => (await import('./webp/decoder.js')).WebpDecoder),
  define(
    'AVIFDecoder',
    FORMATS.avif,
    /^.{4}ftyp(.{4}){0,12}avi[fs]/s,
    async () => (await import('./avif/decoder.js')).AvifDecoder,
  ),
  define('BMPDecoder', FORMATS.bmp, /^BM.{13}\0\0\0/s, async () => (await import('./bmp/decoder.js')).BmpDecoder),
  {
    ...define('SVGDecoder', FORMATS.svg, SVG_START, async () => (await import('./svg/decoder.js')).SvgDecoder),
    optIn: true,
  },
];
