import { unsupported } from './errors.js';
import { chunkSamples, chunkStride, type TiffLayout } from './layout.js';
import { PHOTOMETRIC, PREDICTOR, TAG } from './tags.js';

/** The general-purpose codecs, which are the only ones that can be combined with a predictor. */
const PREDICTED_CODECS = ['lzw', 'deflate', 'zstd', 'lzma'] as const;
/** The codecs that decode to 8-bit samples, whatever depth the directory gives. */
const PICTURE_CODECS = ['jpeg', 'oldJpeg', 'jpeg2000', 'webp', 'sgiLog'] as const;

export type CodecName = 'none' | 'packbits' | 'fax' | (typeof PREDICTED_CODECS | typeof PICTURE_CODECS)[number];

/** The compressions by their tag value. One without a codec is listed so that the error can name it. */
const COMPRESSIONS: Readonly<Record<number, { readonly name: string; readonly codec?: CodecName }>> = {
  1: { name: 'None', codec: 'none' },
  2: { name: 'CCITT RLE', codec: 'fax' },
  3: { name: 'CCITT Group 3', codec: 'fax' },
  4: { name: 'CCITT Group 4', codec: 'fax' },
  5: { name: 'LZW', codec: 'lzw' },
  6: { name: 'Old-style JPEG', codec: 'oldJpeg' },
  7: { name: 'JPEG', codec: 'jpeg' },
  8: { name: 'Deflate', codec: 'deflate' },
  32766: { name: 'NeXT' },
  32771: { name: 'CCITT RLE', codec: 'fax' },
  32773: { name: 'PackBits', codec: 'packbits' },
  32809: { name: 'ThunderScan' },
  32909: { name: 'PixarLog' },
  32946: { name: 'Deflate', codec: 'deflate' },
  33003: { name: 'JPEG 2000', codec: 'jpeg2000' },
  33004: { name: 'JPEG 2000', codec: 'jpeg2000' },
  33005: { name: 'JPEG 2000', codec: 'jpeg2000' },
  34661: { name: 'JBIG' },
  34676: { name: 'LogLuv', codec: 'sgiLog' },
  34677: { name: 'LogLuv', codec: 'sgiLog' },
  34712: { name: 'JPEG 2000', codec: 'jpeg2000' },
  34887: { name: 'LERC' },
  34925: { name: 'LZMA', codec: 'lzma' },
  50000: { name: 'Zstd', codec: 'zstd' },
  50001: { name: 'WebP', codec: 'webp' },
  50002: { name: 'JPEG XL' },
};

export function compressionName({ compression }: TiffLayout): string {
  return COMPRESSIONS[compression]?.name ?? `type ${compression}`;
}

export function codecOf({ compression }: TiffLayout): CodecName | undefined {
  return COMPRESSIONS[compression]?.codec;
}

/** The predictor in force. The tag means nothing to the other compressions. */
export function predictorOf(layout: TiffLayout): number {
  return isOneOf(PREDICTED_CODECS, layout) ? layout.predictor : PREDICTOR.none;
}

export function holdsPictures(layout: TiffLayout): boolean {
  return isOneOf(PICTURE_CODECS, layout);
}

function isOneOf(codecs: readonly (CodecName | undefined)[], layout: TiffLayout): boolean {
  return codecs.includes(codecOf(layout));
}

/** The depth of the samples once they are decompressed. */
export function decodedBits(layout: TiffLayout): number {
  return holdsPictures(layout) ? 8 : layout.bits;
}

/** Bytes in a decompressed row of one chunk. */
export function decodedStride(layout: TiffLayout): number {
  return chunkStride(layout, decodedBits(layout));
}

/**
 * Whether the samples are still YCbCr after decompression. A JPEG decoder that sees all three converts them to RGB,
 * except for old-style JPEG with a ReferenceBlackWhite tag, which may have the narrower range of video.
 */
export function isPlainYCbCr(layout: TiffLayout): boolean {
  const codec = codecOf(layout);
  const hasOwnRange = layout.entries.has(TAG.referenceBlackWhite);
  const converted = !layout.planar && (codec === 'jpeg' || (codec === 'oldJpeg' && !hasOwnRange));
  return layout.photometric === PHOTOMETRIC.yCbCr && layout.colors === 3 && !converted;
}

/** What keeps an image from being decoded, if anything, in words that follow "A TIFF with". */
export function unsupportedFeature(layout: TiffLayout): string | undefined {
  const { bits, format, photometric, samples } = layout;
  if (!codecOf(layout)) return `${compressionName(layout)} compression`;
  const isLog = photometric === PHOTOMETRIC.logL || photometric === PHOTOMETRIC.logLuv;
  const isKnown = Object.values<number>(PHOTOMETRIC).includes(photometric) && isLog === (codecOf(layout) === 'sgiLog');
  if (!isKnown) return `photometric interpretation ${photometric}`;
  if (bits === 0) return 'samples of mixed depths';
  const depth = `${bits}-bit ${format} samples`;
  const wide = bits === 16 || bits === 32 || bits === 64;
  if (format === 'complex' || !(wide || (format !== 'float' && (bits < 16 || bits === 24)))) return depth;
  const isDeepPalette = bits > Math.min(16, decodedBits(layout)) || format === 'float';
  if (photometric === PHOTOMETRIC.palette && isDeepPalette) return `a palette of ${depth}`;
  if (isPlainYCbCr(layout) && decodedBits(layout) !== 8) return `YCbCr in ${depth}`;
  if (!fitsCodec(layout)) return `${compressionName(layout)} compression of ${samples} ${depth}`;
  const predictor = predictorOf(layout);
  const fitsPredictor =
    predictor === PREDICTOR.none ||
    (predictor === PREDICTOR.differences && (wide || bits === 8)) ||
    (predictor === PREDICTOR.floatingPoint && wide);
  return fitsPredictor ? undefined : `predictor ${predictor} on ${depth}`;
}

/** Whether the image's codec can hold samples of its number and depth. */
function fitsCodec(layout: TiffLayout): boolean {
  const { bits, format, planar, photometric } = layout;
  const samples = chunkSamples(layout);
  switch (codecOf(layout)) {
    case 'fax':
      return bits === 1 && samples === 1;
    case 'jpeg':
      return samples === 1 || samples === 3 ? bits <= 16 && format !== 'float' : samples <= 4 && bits === 8;
    case 'oldJpeg':
      return !planar && (samples === 1 || samples === 3) && bits <= 16;
    case 'jpeg2000':
      return samples <= 4 && format !== 'float';
    case 'webp':
      return bits === 8 && (samples === 3 || samples === 4);
    case 'sgiLog':
      return !planar && samples === (photometric === PHOTOMETRIC.logL ? 1 : 3);
    default:
      return true;
  }
}

export function checkDecodable(layout: TiffLayout): void {
  const obstacle = unsupportedFeature(layout);
  if (obstacle) throw unsupported(obstacle);
}
