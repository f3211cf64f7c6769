// A cell is the code-blocks at one place in one resolution of a component: three with its details, or one of the smallest
// resolution. A viewer's tile depends on several times its own area in cells, most of which its neighbours need too.
import { boundsOf, cellAt, EMPTY_BOUNDS, enclose, type GridBounds, holds, indexIn, overlap, shift } from '../bounds.js';
import { bandImageStyle } from '../codestream/band-excerpts.js';
import { bitPlanesOf, QUANTIZATION } from '../codestream/quantization.js';
import type { Block, ChosenBlocks } from '../codestream/read-packet.js';
import { type ComponentWindow, type UnfilledExcerpt, writeExcerpt } from '../codestream/write-excerpt.js';

/** How many bit-planes of a coefficient are kept, so that it fits in 16 bits. Lower ones are too fine to show. */
const KEPT_PLANES = 15;
/** The depth of an excerpt's samples, which leaves room for the sum of three bands. */
export const CELL_PRECISION = 20;
const ONE_BLOCK = boundsOf(0, 0, 1, 1);
const NO_BLOCKS: ChosenBlocks = { grid: EMPTY_BOUNDS, blocks: [] };

export interface Cell {
  /** The cell's place in its resolution, where the bands' coefficients alternate by columns and by rows. */
  readonly bounds: GridBounds;
  /** What a unit of a coefficient is worth, by `(x & 1) + 2 * (y & 1)`. */
  readonly steps: readonly number[];
  /** How many coding passes of each band the cell holds. */
  readonly passes: readonly number[];
  /** The coefficients as 16-bit integers, row by row. Undefined until the cell has been decoded. */
  coefficients: Buffer | undefined;
}

/** For one component, or the three of a colour transform: the cells of each resolution that have data for a window. */
export type CellWindow = readonly { readonly component: ComponentWindow; readonly cells: readonly Cell[][] }[];

/** Where a cell is in the file. */
export interface CodedCell {
  readonly component: ComponentWindow;
  readonly level: number;
  readonly column: number;
  readonly row: number;
  /** For each band, its code-block and the number of that block's passes that are wanted. */
  readonly blocks: readonly (Block | undefined)[];
  readonly passes: readonly number[];
}

/** A cell that is ready to be written into an excerpt. */
export interface CellDraft {
  readonly cell: Cell;
  readonly coded: CodedCell;
  /** The cell's bounds, counted from the corner of its place in the grid of cells. */
  readonly shape: GridBounds;
  readonly bands: readonly ChosenBlocks[];
}

function passesOf(block: Block | undefined): number {
  let total = 0;
  if (block) for (const { passes } of block.contributions) total += passes;
  return total;
}

function blocksAt(bands: readonly ChosenBlocks[], column: number, row: number): (Block | undefined)[] {
  return bands.map(({ grid, blocks }) => (holds(grid, column, row) ? blocks[indexIn(grid, column, row)] : undefined));
}

/** The cells of one resolution that have data for a window. */
export function codedCellsOf(component: ComponentWindow, level: number): CodedCell[] {
  const bands = component.chosen[level]!;
  const { x0, y0, x1, y1 } = bands.map(({ grid }) => grid).reduce(enclose);
  const cells: CodedCell[] = [];
  for (let row = y0; row < y1; row++) {
    for (let column = x0; column < x1; column++) {
      const blocks = blocksAt(bands, column, row);
      if (blocks.some(Boolean)) cells.push({ component, level, column, row, blocks, passes: blocks.map(passesOf) });
    }
  }
  return cells;
}

export function draftCell(coded: CodedCell): CellDraft {
  const { component, level, column, row, blocks, passes } = coded;
  const { precision, coding, resolutions } = component;
  const resolution = resolutions[level]!;
  const spread = level === 0 ? 1 : 2;
  const place = cellAt(column, row, spread * resolution.blockWidth, spread * resolution.blockHeight);
  const { x0, y0, x1, y1 } = overlap(place, resolution.bounds);
  // The wavelet would lose a bit by halving a lone column or row at an odd position, so an empty one is put before it.
  const startOf = (start: number, end: number) => (level > 0 && end - start === 1 ? start - (start % 2) : start);
  const bounds = boundsOf(startOf(x0, x1), startOf(y0, y1), x1, y1);
  const steps = [0, 0, 0, 0];
  const bands = resolution.bands.map((band, index) => {
    const block = blocks[index];
    const { planes, step } = bitPlanesOf(coding, precision, level, band);
    if (!block || block.zeroPlanes >= planes) return NO_BLOCKS;
    const used = planes - block.zeroPlanes;
    // An irreversible coefficient stands for the middle of its interval, which takes one more plane to express.
    const added = Math.min(coding.style.reversible ? 0 : 1, KEPT_PLANES - used);
    if (level === 0) steps.fill(step / 2 ** added);
    else steps[band.highX + 2 * band.highY] = step / 2 ** added;
    const zeroPlanes = KEPT_PLANES - used - added;
    return { grid: ONE_BLOCK, blocks: [{ zeroPlanes, contributions: block.contributions }] };
  });
  const cell = { bounds, steps, passes, coefficients: undefined };
  return { cell, coded, shape: shift(bounds, -place.x0, -place.y0), bands };
}

/** A key that is the same for cells that can be decoded together. */
export function kindOf({ coded: { component, level }, shape: { x0, y0, x1, y1 } }: CellDraft): string {
  const { blockWidth, blockHeight } = component.resolutions[level]!;
  return `${level > 0} ${component.coding.style.blockStyle} ${blockWidth} ${blockHeight} ${x0} ${y0} ${x1} ${y1}`;
}

/**
 * An image with one component for each of the cells, which are of one kind. OpenJPEG gives out no coefficients, so the
 * details go through one reversible transform, which `Wavelet` then undoes.
 */
export function writeCells(drafts: readonly CellDraft[]): UnfilledExcerpt {
  const { coded, shape } = drafts[0]!;
  const { component, level } = coded;
  const levels = Math.min(level, 1);
  const style = bandImageStyle(component.resolutions[level]!, levels, component.coding.style.blockStyle, true);
  // With no guard bits, an exponent is one more than its band's bit-planes.
  const quantization = Buffer.alloc(2 + 3 * levels, (KEPT_PLANES + 1) << 3).fill(QUANTIZATION.none, 0, 1);
  const coding = { style, quantization, roiShift: 0 };
  const components = drafts.map(({ bands }) => ({
    precision: CELL_PRECISION,
    coding,
    chosen: levels === 0 ? [bands] : [[NO_BLOCKS], bands],
  }));
  return writeExcerpt(shape, components, { hasColorTransform: false });
}
