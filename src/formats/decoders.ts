import type { AbstractDecoder, CodecContext, DecoderDefinition } from '../codec/abstract-decoder.js';
import { FORMATS, type Format } from '../image/index.js';
import { LIBDEFLATE } from '../native/libdeflate.js';
import { TURBO_JPEG } from '../native/turbo-library.js';
import type { ByteReader } from '../source/byte-reader.js';
import { TIFF_START } from './tiff/tags.js';

type DecoderClass = new (reader: ByteReader, context: CodecContext) => AbstractDecoder;

function define(name: string, format: Format, magic: RegExp, load: () => Promise<DecoderClass>): DecoderDefinition {
  return {
    name,
    format,
    matches: (head) => magic.test(head.toString('latin1')),
    async load(context) {
      const Decoder = await load();
      return { create: (reader) => new Decoder(reader, context) };
    },
  };
}

/** A BMP file, or a DIB: the same without its file header, known by a header size, one plane and a possible depth. */
const BMP_START =
  // biome-ignore lint/suspicious/noControlCharactersInRegex: The text is a file's bytes.
  /^(BM.{13}\0\0\0|(\x0c\0\0\0.{4}|[\x10\x28\x34\x38\x40\x6c\x7c]\0\0\0.{8})\x01\0[\x01\x02\x04\x08\x10\x18\x20]\0)/s;

export const BUILT_IN_DECODERS: readonly DecoderDefinition[] = [
  {
    ...define('JPEGDecoder', FORMATS.jpg, /^\xff\xd8/, async () => (await import('./jpeg/decoder.js')).JpegDecoder),
    optionalParts: [TURBO_JPEG],
    // Revision 1 corrected the colours of CMYK without a profile, and of lossless RGB.
    revision: ({ pages: [{ colorSpace, profile, compression }] }) =>
      Number((colorSpace === 'cmyk' && !profile) || (colorSpace === 'rgb' && compression === 'lossless JPEG')),
  },
  define('PNGDecoder', FORMATS.png, /^\x89PNG/, async () => (await import('./png/decoder.js')).PngDecoder),
  define('GIFDecoder', FORMATS.gif, /^GIF8[79]a/, async () => (await import('./gif/decoder.js')).GifDecoder),
  {
    ...define('TIFFDecoder', FORMATS.tif, TIFF_START, async () => (await import('./tiff/decoder.js')).TiffDecoder),
    optionalParts: [LIBDEFLATE],
    // A cached info without a revision is outdated if its bit depth suggests a fax, a 1-bit level or floating point.
    revision: ({ revision, pages }) =>
      revision ?? Number(pages.some(({ bitsPerSample: bits }) => bits < 4 || bits > 8)),
  },
  define('WebPDecoder', FORMATS.webp, /^RIFF.{4}WEBP/s, async () => (await import('./webp/decoder.js')).WebpDecoder),
  define(
    'AVIFDecoder',
    FORMATS.avif,
    /^.{4}ftyp(.{4}){0,12}avi[fs]/s,
    async () => (await import('./avif/decoder.js')).AvifDecoder,
  ),
  define('BMPDecoder', FORMATS.bmp, BMP_START, async () => (await import('./bmp/decoder.js')).BmpDecoder),
];
