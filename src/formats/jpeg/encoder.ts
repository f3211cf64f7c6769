import type { Encoder, EncoderCost } from '../../codec/encoder.js';
import { QUANTIZATION_TABLES } from '../../config/keys/codec.js';
import { FORMATS } from '../../image/index.js';
import { type JpegOptions, turboEncoder } from '../../native/turbo-encoder.js';
import type { EncoderSettings } from '../../operation/index.js';
import { SIMD } from '../../pixels/planes/limits.js';
import { interleave, type PlaneWriter } from '../../pixels/planes/picture.js';
import { encodeWithOwnTables, ownTableSettings } from './tables/encoder.js';
import { encodeJpeg, withProfile } from './turbo.js';

const STREAMED: EncoderCost = { bytesPerPixel: 0, slowness: 1 };
/** Progressive or optimised JPEG holds two bytes for each sample until the whole picture has been seen. */
const IN_TWO_PASSES: EncoderCost = { bytesPerPixel: 6, slowness: 1 };
/** The encoder for tables of the user's own holds all the pixels, and its result twice. */
const WITH_OWN_TABLES: EncoderCost = { bytesPerPixel: 6, slowness: 6 };

export const jpegEncoder: Encoder = {
  name: 'JPEGEncoder',
  format: FORMATS.jpg,
  carriesProfile: true,
  cost: ({ tables, progressive, optimizeHuffman }) =>
    tables ? WITH_OWN_TABLES : progressive || optimizeHuffman ? IN_TWO_PASSES : STREAMED,
  settings: (config) => ({
    quality: config.get('encoder.JPEGEncoder.quality'),
    progressive: config.get('encoder.JPEGEncoder.progressive'),
    subsampling: config.get('encoder.JPEGEncoder.chroma_subsampling'),
    optimizeHuffman: config.get('encoder.JPEGEncoder.optimize_huffman'),
    quantizationTable: QUANTIZATION_TABLES.indexOf(config.get('encoder.JPEGEncoder.quantization_table')),
    ...ownTableSettings(config),
  }),
  // With custom tables the quality does not say how much detail is lost, so decoders must keep all of it.
  lossy: ({ quality, subsampling, tables }) =>
    tables ? undefined : { quality: Number(quality), subsampled: subsampling !== '4:4:4' },
  mustEncode: ({ tables }) => tables !== undefined,
  optionalParts: [SIMD],
  pipe: (image, settings) =>
    image.jpeg({
      quality: Number(settings.quality),
      progressive: Boolean(settings.progressive),
      chromaSubsampling: String(settings.subsampling),
      optimiseCoding: Boolean(settings.optimizeHuffman),
      quantisationTable: Number(settings.quantizationTable),
    }),
  async encode(raster, settings, extras = {}) {
    if (raster.channels % 2 === 0) return undefined;
    if (settings.tables) return encodeWithOwnTables(raster, settings, extras);
    const options = turboOptionsOf(settings);
    return options && encodeJpeg(raster, options);
  },
};

export function jpegPlaneWriter(settings: EncoderSettings): PlaneWriter | undefined {
  const options = turboOptionsOf(settings);
  const turbo = turboEncoder();
  if (!options || !turbo) return undefined;
  return {
    spaces: ['gray', 'ycc', 'rgb'],
    halvesChroma: options.subsampling === '4:2:0',
    write(workspace, picture) {
      const { width, height, space, planes, profile } = picture;
      if (space === 'rgb') {
        return encodeJpeg({ width, height, channels: 3, data: interleave(workspace, picture), profile }, options);
      }
      const jpeg = turbo.fromPlanes({ memory: workspace.bytes, planes, size: picture }, options, (length) => {
        const offset = workspace.allocate(length);
        return workspace.bytes.subarray(offset, offset + length);
      });
      return jpeg && withProfile(jpeg, profile);
    },
  };
}

/** The options for TurboJPEG. Undefined for settings that it cannot meet. */
function turboOptionsOf(settings: EncoderSettings): JpegOptions | undefined {
  if (settings.progressive || settings.optimizeHuffman || settings.quantizationTable || settings.tables)
    return undefined;
  return { quality: Number(settings.quality), subsampling: settings.subsampling === '4:4:4' ? '4:4:4' : '4:2:0' };
}
