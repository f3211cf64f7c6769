import type { SampleChoice } from '../../src/plugin.js';
import type { Image, VipsLibrary } from './load.js';

export const WHITE = 255;
const DEEP_WHITE = 65_535;

/** Scales samples to 8 bits. The source's profile stays valid unless `samples` are chosen or `isLinear` is set. */
export function toEightBits(vips: VipsLibrary, stored: Image, isLinear: boolean, samples: SampleChoice = {}): Image {
  const { bands, window } = samples;
  // libvips stretches samples over the whole range of its format, whereas a window is in the file's own values.
  const highest = { uchar: WHITE, ushort: DEEP_WHITE }[stored.format] ?? 1;
  const step = stored.format === 'ushort' ? highest / (2 ** stored.getInt('bits-per-sample') - 1) : 1;
  const span = window && ([window[0] * step, window[1] * step] as const);
  const image = bands ? vips.Image.bandjoin(bands.map((band) => stored.extractBand(band))) : stored;
  const isCmyk = !bands && stored.interpretation === 'cmyk';
  const colors = isCmyk ? 4 : image.bands < 3 ? 1 : 3;
  if (isLinear && !bands && !window) {
    const deep = highest === DEEP_WHITE ? image : image.linear(DEEP_WHITE / highest, 0.5).cast('ushort');
    return deep.maplut(srgbCurve(vips, image.bands, colors));
  }
  const ranges = Array.from({ length: image.bands }, (_, band) => (band < colors && span) || ([0, highest] as const));
  const factors = ranges.map(([low, high]) => WHITE / (high - low));
  // libvips rounds down, so half a step is added.
  const offsets = ranges.map(([low], band) => 0.5 - low * factors[band]!);
  const scaled = highest === WHITE && !window ? image : image.linear(factors, offsets, { uchar: true });
  return isCmyk ? scaled.iccTransform('srgb', { embedded: true, depth: 8 }) : scaled;
}

/** A table from 16 bits of linear light to 8 bits of sRGB, by the curve of IEC 61966-2-1. Alpha is only scaled. */
function srgbCurve(vips: VipsLibrary, bands: number, colors: number): Image {
  const table = Uint8Array.from({ length: (DEEP_WHITE + 1) * bands }, (_, at) => {
    const light = Math.floor(at / bands) / DEEP_WHITE;
    const encoded = light <= 0.0031308 ? 12.92 * light : 1.055 * light ** (1 / 2.4) - 0.055;
    return Math.round(WHITE * (at % bands < colors ? encoded : light));
  });
  return vips.Image.newFromMemory(table, DEEP_WHITE + 1, 1, bands, vips.BandFormat.uchar);
}
