import { boundsOf, cellAt, cellsTouching, type GridBounds, overlap, subsample } from '../bounds.js';
import type { Style } from './coding.js';

export interface Band {
  /** `highX` is 1 if the band is high-pass across, and `highY` if it is down. */
  readonly highX: number;
  readonly highY: number;
  readonly bounds: GridBounds;
}

/** One resolution of one component of a tile. Precincts and code-blocks are cells of grids that start at 0, 0. */
export interface Resolution {
  readonly bounds: GridBounds;
  readonly bands: readonly Band[];
  /** The columns and rows of the resolution's precincts. */
  readonly precincts: GridBounds;
  // Precincts and code-blocks are measured in the samples of a band.
  readonly precinctWidth: number;
  readonly precinctHeight: number;
  readonly blockWidth: number;
  readonly blockHeight: number;
  /** How many of the component's samples a side of a band's sample stands for. */
  readonly bandScale: number;
}

const REVERSIBLE_STEPS = [1 / 4, -1 / 2];
const IRREVERSIBLE_STEPS = [0.443506852043971, 0.882911075530934, -0.052980118572961, -1.586134342059924];
/** The irreversible wavelet multiplies even samples by this, and divides odd ones by it, before its lifting steps. */
export const GAIN = 1.230174104914001;

/** The weights of a wavelet's lifting steps, which change the even and the odd samples by turns. */
export const liftingStepsOf = (reversible: boolean) => (reversible ? REVERSIBLE_STEPS : IRREVERSIBLE_STEPS);

const DETAIL = [
  [1, 0],
  [0, 1],
  [1, 1],
] as const;

/** The samples of a band that lie in `bounds` once the resolution's four bands are interleaved. */
export function deinterleave({ x0, y0, x1, y1 }: GridBounds, highX: number, highY: number): GridBounds {
  return boundsOf((x0 + 1 - highX) >> 1, (y0 + 1 - highY) >> 1, (x1 + 1 - highX) >> 1, (y1 + 1 - highY) >> 1);
}

/** The resolutions of a component, from the smallest. */
export function resolutionsOf(component: GridBounds, style: Style): Resolution[] {
  return style.precincts.map((sizes, index) => {
    const scale = 2 ** (style.levels - index);
    const bounds = subsample(component, scale);
    const split = index === 0 ? 1 : 2;
    const precinctWidth = (1 << (sizes & 15)) / split;
    const precinctHeight = (1 << (sizes >> 4)) / split;
    return {
      bounds,
      bands:
        index === 0
          ? [{ highX: 0, highY: 0, bounds }]
          : DETAIL.map(([highX, highY]) => ({ highX, highY, bounds: deinterleave(bounds, highX, highY) })),
      precincts: cellsTouching(bounds, precinctWidth * split, precinctHeight * split),
      precinctWidth,
      precinctHeight,
      blockWidth: Math.min(1 << style.blockWidth, precinctWidth),
      blockHeight: Math.min(1 << style.blockHeight, precinctHeight),
      bandScale: scale * split,
    };
  });
}

/** For each band, the columns and rows of the code-blocks in one precinct. */
export function blocksOfPrecinct(resolution: Resolution, column: number, row: number): GridBounds[] {
  const { bands, precinctWidth, precinctHeight, blockWidth, blockHeight } = resolution;
  const cell = cellAt(column, row, precinctWidth, precinctHeight);
  return bands.map((band) => cellsTouching(overlap(band.bounds, cell), blockWidth, blockHeight));
}

/** For each resolution, the area, with bands interleaved, that is needed to rebuild `window` at the largest one. */
export function supportsOf(window: GridBounds, resolutions: readonly Resolution[], reversible: boolean): GridBounds[] {
  // How many neighbours on each side a sample is rebuilt from. An odd position needs one more than an even one.
  const reach = (at: number) => (reversible ? 1 : 3) + (at & 1);
  const supports: GridBounds[] = [];
  let wanted = window;
  for (let index = resolutions.length - 1; index > 0; index--) {
    const { x0, y0, x1, y1 } = wanted;
    const grown = boundsOf(x0 - reach(x0), y0 - reach(y0), x1 + reach(x1 - 1), y1 + reach(y1 - 1));
    supports[index] = overlap(grown, resolutions[index]!.bounds);
    wanted = deinterleave(supports[index]!, 0, 0);
  }
  supports[0] = wanted;
  return supports;
}

/** For each resolution and band, the code-blocks on which `window` depends. */
export function blocksNeededFor(
  window: GridBounds,
  resolutions: readonly Resolution[],
  reversible: boolean,
): GridBounds[][] {
  return supportsOf(window, resolutions, reversible).map((support, index) => {
    const { bands, blockWidth, blockHeight } = resolutions[index]!;
    return bands.map(({ highX, highY }) =>
      cellsTouching(index === 0 ? support : deinterleave(support, highX, highY), blockWidth, blockHeight),
    );
  });
}
