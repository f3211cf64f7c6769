// OpenJPEG decodes HTJ2K only whole, and an excerpt of a large tile spans thousands of pixels at its coarsest blocks.
// But an HT block decodes alike in any band, so each band can be an image of its own, for worker/synthesis.ts to combine.
import { type Bounds, isEmpty, magnify, overlap } from '../bounds.js';
import type { BandSamples, Decomposition } from '../worker/job.js';
import type { Style } from './coding.js';
import { type Band, deinterleave, type Resolution, supportsOf } from './resolutions.js';
import { type ExcerptComponent, type Written, writeExcerpt } from './write-excerpt.js';

const NO_QUANTIZATION = 0;
const DERIVED = 1;
const EXPOUNDED = 2;
/** The widest samples that the WebAssembly build gives. */
const SAMPLE_BITS = 16;

/** The exponent and mantissa of a band's step. `index` counts the bands of all resolutions, from the smallest. */
function stepOf(quantization: Buffer, index: number): readonly [number, number] {
  const kind = quantization[0]! & 31;
  if (kind === NO_QUANTIZATION) return [(quantization[1 + index] ?? 0) >> 3, 0];
  const at = kind === DERIVED ? 1 : 1 + 2 * index;
  const value = ((quantization[at] ?? 0) << 8) | (quantization[at + 1] ?? 0);
  const finer = kind === DERIVED && index > 0 ? Math.floor((index - 1) / 3) : 0;
  return [Math.max((value >> 11) - finer, 0), value & 0x7ff];
}

/**
 * Quantization under which a band's coefficients come out as samples, and what one step of those stands for. Lossless
 * ones come out as they are if they fit; all others are scaled to fill the range, far finer than 8-bit output shows.
 */
function requantize({ precision, coding }: ExcerptComponent, index: number, { highX, highY }: Band) {
  const [exponent, mantissa] = stepOf(coding.quantization, index);
  // With no guard bits, this exponent keeps the band's number of bit-planes.
  const bits = Math.min((coding.quantization[0]! >> 5) + exponent, 31);
  const { reversible } = coding.style;
  if (reversible && bits <= SAMPLE_BITS) return { bytes: [NO_QUANTIZATION, bits << 3], exact: true, step: 1 };
  const step = reversible ? 1 : 2 ** (precision + highX + highY - exponent) * (1 + mantissa / 2048);
  return { bytes: [EXPOUNDED, bits << 3, 0], exact: false, step: step * 2 ** (bits - SAMPLE_BITS) };
}

/** No transform, and the resolution's own code-blocks, which only a precinct can make smaller than four samples. */
function flatStyle({ blockStyle }: Style, resolution: Resolution, reversible: boolean): Style {
  const [width, height] = [Math.log2(resolution.blockWidth), Math.log2(resolution.blockHeight)];
  const precincts = [((height < 2 ? height : 15) << 4) | (width < 2 ? width : 15)];
  const [blockWidth, blockHeight] = [Math.max(width, 2), Math.max(height, 2)];
  return { levels: 0, blockWidth, blockHeight, blockStyle, reversible, precincts };
}

export interface BandRequest {
  readonly window: Bounds;
  /** Those that are kept. */
  readonly resolutions: readonly Resolution[];
  readonly capabilities: Buffer | undefined;
}

/** One component's share of a window, as an excerpt for each band that has data. */
export function writeBands(component: ExcerptComponent, request: BandRequest) {
  const { window, resolutions, capabilities } = request;
  const { precision, chosen } = component;
  const { style } = component.coding;
  const written: Written[] = [];
  const levels = supportsOf(window, resolutions, style.reversible).map((support, level) => {
    const resolution = resolutions[level]!;
    const bands = resolution.bands.flatMap((band, index): BandSamples[] => {
      const blocks = chosen[level]![index]!;
      const bounds = overlap(band.bounds, magnify(blocks.grid, resolution.blockWidth, resolution.blockHeight));
      if (isEmpty(bounds) || !blocks.blocks.some(Boolean)) return [];
      const { bytes, exact, step } = requantize(component, level === 0 ? 0 : 3 * level - 2 + index, band);
      const flat = { style: flatStyle(style, resolution, exact), quantization: Buffer.from(bytes), roiShift: 0 };
      const stream = writeExcerpt(bounds, [{ precision: SAMPLE_BITS, coding: flat, chosen: [[blocks]] }], capabilities);
      written.push(stream);
      const { highX, highY } = band;
      const part = level === 0 ? support : deinterleave(support, highX, highY);
      const excerpt = { bytes: stream.bytes, components: [0], bounds, window: part, highThroughput: true };
      return [{ excerpt, highX, highY, zero: 2 ** (SAMPLE_BITS - 1), step }];
    });
    return { support, bands };
  });
  const decomposition: Decomposition = { precision, reversible: style.reversible, levels };
  return { decomposition, written };
}
