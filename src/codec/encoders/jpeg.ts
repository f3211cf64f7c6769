import { QUANTIZATION_TABLES } from '../../config/keys/codec.js';
import { FORMATS } from '../../image/index.js';
import type { EncoderSettings } from '../../operation/index.js';
import type { Encoder } from '../encoder.js';
import { encodeJpeg, type JpegOptions } from '../jpeg/turbo.js';
import { SIMD } from '../planes/limits.js';

export const jpegEncoder: Encoder = {
  name: 'JPEGEncoder',
  format: FORMATS.jpg,
  carriesProfile: true,
  // Baseline JPEG streams. The other kinds hold two bytes for each sample until the whole picture has been seen.
  cost: ({ progressive, optimizeHuffman }) => ({ bytesPerPixel: progressive || optimizeHuffman ? 6 : 0, slowness: 1 }),
  settings: (config) => ({
    quality: config.get('encoder.JPEGEncoder.quality'),
    progressive: config.get('encoder.JPEGEncoder.progressive'),
    subsampling: config.get('encoder.JPEGEncoder.chroma_subsampling'),
    optimizeHuffman: config.get('encoder.JPEGEncoder.optimize_huffman'),
    quantizationTable: QUANTIZATION_TABLES.indexOf(config.get('encoder.JPEGEncoder.quantization_table')),
  }),
  lossy: ({ quality, subsampling }) => ({ quality: Number(quality), subsampled: subsampling !== '4:4:4' }),
  optionalParts: [SIMD],
  pipe: (image, settings) =>
    image.jpeg({
      quality: Number(settings.quality),
      progressive: Boolean(settings.progressive),
      chromaSubsampling: String(settings.subsampling),
      optimiseCoding: Boolean(settings.optimizeHuffman),
      quantisationTable: Number(settings.quantizationTable),
    }),
  async encode(raster, settings) {
    const options = turboOptionsOf(settings);
    return options && raster.channels % 2 === 1 ? encodeJpeg(raster, options) : undefined;
  },
};

/** Undefined for settings that only sharp's encoder can meet. */
export function turboOptionsOf(settings: EncoderSettings): JpegOptions | undefined {
  if (settings.progressive || settings.optimizeHuffman || settings.quantizationTable) return undefined;
  return { quality: Number(settings.quality), subsampling: settings.subsampling === '4:4:4' ? '4:4:4' : '4:2:0' };
}
