// OpenJPEG decodes HTJ2K only whole, and an excerpt of a large tile spans thousands of pixels at its coarsest blocks.
// But an HT block decodes alike in any band, so each band can be an image of its own, for worker/synthesis.ts to combine.
import { type Bounds, isEmpty, magnify, overlap } from '../bounds.js';
import type { BandSamples, Decomposition } from '../worker/job.js';
import type { ComponentCoding, Style } from './coding.js';
import { deinterleave, type Resolution, supportsOf } from './resolutions.js';
import { type ExcerptComponent, type Written, writeExcerpt } from './write-excerpt.js';

const NO_QUANTIZATION = 0;
const DERIVED = 1;

/** The exponent and mantissa of a band's step. `index` counts the bands of all resolutions, from the smallest. */
function stepOf(quantization: Buffer, index: number): readonly [number, number] {
  const kind = quantization[0]! & 31;
  if (kind === NO_QUANTIZATION) return [(quantization[1 + index] ?? 0) >> 3, 0];
  const at = kind === DERIVED ? 1 : 1 + 2 * index;
  const value = ((quantization[at] ?? 0) << 8) | (quantization[at + 1] ?? 0);
  const finer = kind === DERIVED && index > 0 ? Math.floor((index - 1) / 3) : 0;
  return [Math.max((value >> 11) - finer, 0), value & 0x7ff];
}

/** Whether every coefficient, with its sign and one more bit for the middle of its step, fits samples of `bits`. */
export function coefficientsFit({ style, quantization, roiShift }: ComponentCoding, bits: number): boolean {
  const exponents = Array.from({ length: 1 + 3 * style.levels }, (_, index) => stepOf(quantization, index)[0]);
  return roiShift === 0 && (quantization[0]! >> 5) + Math.max(...exponents) + 1 <= bits;
}

/** No transform, and the resolution's own code-blocks, which only a precinct can make smaller than four samples. */
function flatStyle({ blockStyle }: Style, resolution: Resolution): Style {
  const [width, height] = [Math.log2(resolution.blockWidth), Math.log2(resolution.blockHeight)];
  const precincts = [((height < 2 ? height : 15) << 4) | (width < 2 ? width : 15)];
  const [blockWidth, blockHeight] = [Math.max(width, 2), Math.max(height, 2)];
  return { levels: 0, blockWidth, blockHeight, blockStyle, reversible: true, precincts };
}

export interface BandRequest {
  readonly window: Bounds;
  /** Those that are kept. */
  readonly resolutions: readonly Resolution[];
  /** The precision at which the engine gives coefficients. */
  readonly bits: number;
  readonly capabilities: Buffer | undefined;
}

/** One component's share of a window, as an excerpt for each band that has data. */
export function writeBands({ precision, coding, chosen }: ExcerptComponent, request: BandRequest) {
  const { window, resolutions, bits, capabilities } = request;
  const { style, quantization } = coding;
  const written: Written[] = [];
  const levels = supportsOf(window, resolutions, style.reversible).map((support, level) => {
    const resolution = resolutions[level]!;
    const bands = resolution.bands.flatMap(({ highX, highY, bounds: all }, band): BandSamples[] => {
      const blocks = chosen[level]![band]!;
      const bounds = overlap(all, magnify(blocks.grid, resolution.blockWidth, resolution.blockHeight));
      if (isEmpty(bounds) || !blocks.blocks.some(Boolean)) return [];
      const [exponent, mantissa] = stepOf(quantization, level === 0 ? 0 : 3 * level - 2 + band);
      // One more bit-plane doubles the values, which keeps the half step that lossy decoding adds.
      const doubled = style.reversible ? 0 : 1;
      const plain = Buffer.from([quantization[0]! & 0xe0, (exponent + doubled) << 3]);
      const flat = { style: flatStyle(style, resolution), quantization: plain, roiShift: 0 };
      const stream = writeExcerpt(bounds, [{ precision: bits, coding: flat, chosen: [[blocks]] }], capabilities);
      written.push(stream);
      const part = level === 0 ? support : deinterleave(support, highX, highY);
      const step = doubled ? 2 ** (precision + highX + highY - exponent - 1) * (1 + mantissa / 2048) : 1;
      const excerpt = { bytes: stream.bytes, components: [0], bounds, window: part, wholeOnly: true };
      return [{ excerpt, highX, highY, zero: 2 ** (bits - 1), step }];
    });
    return { support, bands };
  });
  const decomposition: Decomposition = { precision, reversible: style.reversible, levels };
  return { decomposition, written };
}
