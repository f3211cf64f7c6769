import { readRaster } from '../../../codec/encoded-pixels.js';
import { chunkSamples, type TiffLayout } from '../layout.js';
import { PHOTOMETRIC, TAG, UNASSOCIATED_ALPHA } from '../tags.js';
import { type StoredField, shorts, stripsToSharp } from '../writer.js';
import type { Decompressor } from './decompressor.js';

/**
 * Decodes chunks with sharp's libtiff, by wrapping them as the strips of a TIFF whose tags cause no colour conversion.
 * LogLuv is the exception: it comes back as sRGB.
 */
export function viaLibtiff(layout: TiffLayout, fields: readonly StoredField[] = []): Decompressor {
  const { compression, chunk } = layout;
  const samples = chunkSamples(layout);
  const isLogLuv = layout.photometric === PHOTOMETRIC.logLuv;
  const shape = {
    width: chunk.width,
    samples,
    compression,
    bits: isLogLuv ? 16 : 8,
    photometric: isLogLuv ? PHOTOMETRIC.logLuv : samples < 3 ? PHOTOMETRIC.minIsBlack : PHOTOMETRIC.rgb,
    fields: [...fields, ...(samples % 2 === 0 ? [shorts(TAG.extraSamples, UNASSOCIATED_ALPHA)] : [])],
  };
  const stride = chunk.width * samples;
  return async (chunks) => {
    const rowsPerStrip = chunks[0]!.rows;
    const height = rowsPerStrip * (chunks.length - 1) + chunks.at(-1)!.rows;
    const strips = chunks.map(({ bytes }) => bytes);
    const image = stripsToSharp({ ...shape, height, rowsPerStrip, strips }, { failOn: 'error' });
    const { data } = await readRaster(image, samples);
    const step = stride * rowsPerStrip;
    return chunks.map((_, index) => ({ data: data.subarray(index * step, (index + 1) * step), stride }));
  };
}
