// Most of the time that JPEG 2000 takes goes on its lowest bit-planes, which a lossy encoder then throws away. An
// excerpt can declare fewer coding passes than a code-block has, and the decoder stops there.
import { cellsTouching, type GridBounds, holds, mapCells } from '../bounds.js';
import { isHighThroughput } from './coding.js';
import { bitPlanesOf } from './quantization.js';
import type { Block, ChosenBlocks } from './read-packet.js';
import type { Band } from './resolutions.js';
import type { ComponentWindow } from './write-excerpt.js';

/** How much of a component's detail may be left out. */
export interface DetailTolerance {
  /** Multiplies LUMA_STEPS and CHROMA_STEPS. It is 1 for 8-bit samples that go to a JPEG of quality 80. */
  readonly scale: number;
  /** Whether the output holds colour at half the resolution of brightness. */
  readonly subsampled: boolean;
}

// The steps, in 8-bit levels, below which detail is left out, from the finest resolution on. The last holds for all the
// coarser ones. They were tuned on paintings, noisy scans, text and coloured graphics, to cost a JPEG under 0.5 dB.
const LUMA_STEPS = [4, 1.5, 1];
const CHROMA_STEPS = [6, 2, 1];
/** With subsampled output, nearly all the finest colour is left out, except at the sharp edges of coloured print. */
const SUBSAMPLED_CHROMA_STEPS = [16, ...CHROMA_STEPS];
/** How many times coarser a code-block outside the window may be, since it only weakly affects the edge pixels. */
const NEIGHBOUR = 4;
/** The colour differences of the reversible transform are about twice those of JPEG. */
const REVERSIBLE_CHROMA = 2;
/** What a coefficient of the finest diagonal band weighs under the 5/3 wavelet. */
const LEAST_REVERSIBLE_WEIGHT = 0.72;
const PASSES_A_PLANE = 3;

/** The largest error, in the band's own units, that the output would not show. The finest bands have a depth of 1. */
function toleratedStep(tolerance: DetailTolerance, isChroma: boolean, reversible: boolean, depth: number, band: Band) {
  const steps = !isChroma ? LUMA_STEPS : tolerance.subsampled ? SUBSAMPLED_CHROMA_STEPS : CHROMA_STEPS;
  const isDetail = band.highX + band.highY > 0;
  const inPixels = (isDetail ? steps[depth - 1] : undefined) ?? steps.at(-1)!;
  const units = isChroma && reversible ? REVERSIBLE_CHROMA : 1;
  // Synthesis about doubles the weight of a coefficient at each resolution, and halves it for each high-pass filter.
  const weight = Math.max(2 ** (depth - band.highX - band.highY), reversible ? LEAST_REVERSIBLE_WEIGHT : 0);
  return (tolerance.scale * inPixels * units) / weight;
}

/** The block with no more than its first `most` passes. A contribution that is cut keeps all its bytes. */
function firstPasses(block: Block, most: number): Block | undefined {
  if (most <= 0) return undefined;
  let left = most;
  let count = 0;
  while (left > 0 && count < block.contributions.length) left -= block.contributions[count++]!.passes;
  const contributions = block.contributions.slice(0, count);
  const { offset, length, passes } = contributions[count - 1]!;
  if (left < 0) contributions[count - 1] = { offset, length, passes: passes + left };
  return { zeroPlanes: block.zeroPlanes, contributions };
}

function trimBand({ grid, blocks }: ChosenBlocks, own: GridBounds, planes: number, spareSteps: number): ChosenBlocks {
  const sparePasses = (steps: number) => Math.max(0, Math.round(PASSES_A_PLANE * Math.log2(steps)));
  const [inside, outside] = [sparePasses(spareSteps), sparePasses(spareSteps * NEIGHBOUR)];
  let at = 0;
  const trimmed = mapCells(grid, (column, row) => {
    const block = blocks[at++];
    if (!block) return undefined;
    const spare = holds(own, column, row) ? inside : outside;
    // The highest plane has only one pass.
    return spare === 0 ? block : firstPasses(block, PASSES_A_PLANE * (planes - block.zeroPlanes) - 2 - spare);
  });
  return { grid, blocks: trimmed };
}

/** Drops the passes that the output would not show. Chroma is the second or third component of a colour transform. */
export function trim(component: ComponentWindow, window: GridBounds, tolerance: DetailTolerance, isChroma: boolean) {
  const { precision, coding, resolutions } = component;
  // HTJ2K is not trimmed: a block has nearly all its planes in one pass, and dropping its finest colour without knowing
  // the values would cost coloured print over 2 dB. Nor is a region of interest, which shifts the bit-planes.
  if (isHighThroughput(coding.style) || coding.roiShift > 0) return component;
  const chosen = resolutions.map(({ bands, blockWidth, blockHeight }, level) => {
    const depth = resolutions.length - Math.max(level, 1);
    const own = cellsTouching(window, blockWidth * 2 ** depth, blockHeight * 2 ** depth);
    return bands.map((band, index) => {
      const { planes, step } = bitPlanesOf(coding, precision, level, band);
      const tolerated = toleratedStep(tolerance, isChroma, coding.style.reversible, depth, band);
      return trimBand(component.chosen[level]![index]!, own, planes, tolerated / step);
    });
  });
  return { precision, coding, resolutions, chosen };
}
