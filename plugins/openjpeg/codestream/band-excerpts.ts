// The WebAssembly build decodes all of an excerpt, and in a large tile that spans thousands of pixels at the coarsest
// blocks. So it is given each band or resolution as a small image of its own, for worker/synthesis.ts to combine.
import { EMPTY_BOUNDS, enclose, type GridBounds, isEmpty, magnify, overlap } from '../bounds.js';
import { BAND_BITS, type BandImage, type Decomposition, type Excerpt } from '../worker/job.js';
import { isHighThroughput, type Style } from './coding.js';
import { bitPlanesOf, QUANTIZATION } from './quantization.js';
import type { ChosenBlocks } from './read-packet.js';
import { type Resolution, supportsOf } from './resolutions.js';
import { type ComponentWindow, type ExcerptComponent, type UnfilledExcerpt, writeExcerpt } from './write-excerpt.js';

/** The bit-planes kept of a detail band, which leaves room in a sample for the sign and for the sum of three bands. */
const DETAIL_PLANES = BAND_BITS - 3;

/** The code-blocks of a band, how many bit-planes they have, and what the lowest of those is worth. */
interface CodedBand extends ChosenBlocks {
  readonly highX: number;
  readonly highY: number;
  readonly planes: number;
  readonly step: number;
}

function bandsOf({ precision, coding, chosen }: ExcerptComponent, resolution: Resolution, level: number): CodedBand[] {
  return resolution.bands.map((it, index) => {
    const band = {
      ...chosen[level]![index]!,
      highX: it.highX,
      highY: it.highY,
      ...bitPlanesOf(coding, precision, level, it),
    };
    return isHighThroughput(coding.style) ? band : withoutEmptyPlanes(band);
  });
}

/** Drops the high bit-planes that no block uses, so that more of the low ones fit into a sample. */
function withoutEmptyPlanes(band: CodedBand): CodedBand {
  const empty = band.blocks.reduce((least, block) => Math.min(least, block?.zeroPlanes ?? least), band.planes);
  const blocks = band.blocks.map((block) => block && { ...block, zeroPlanes: block.zeroPlanes - empty });
  return { ...band, blocks, planes: band.planes - empty };
}

/** An image to be written. With no guard bits, an exponent in `quantization` is one more than its band's bit-planes. */
interface BandDraft extends Omit<BandImage, 'excerpt'> {
  readonly bounds: GridBounds;
  readonly reversible: boolean;
  readonly quantization: readonly number[];
  readonly chosen: ExcerptComponent['chosen'];
}

/** Drafts an image of one band, untransformed. Coefficients are scaled to the sample range unless exact ones fit. */
function draftBand(band: CodedBand, { bands, blockWidth, blockHeight }: Resolution, lossless: boolean): BandDraft {
  const { highX, highY, planes, step } = band;
  const all = bands.find((it) => it.highX === highX && it.highY === highY)!.bounds;
  const exact = lossless && planes < BAND_BITS;
  return {
    bounds: overlap(all, magnify(band.grid, blockWidth, blockHeight)),
    reversible: exact,
    quantization: exact ? [QUANTIZATION.none, (planes + 1) << 3] : [QUANTIZATION.expounded, (planes + 1) << 3, 0],
    chosen: [[band]],
    bands: [{ highX, highY, step: exact ? 1 : step * 2 ** (planes + 1 - BAND_BITS) }],
  };
}

/**
 * Unlike HT blocks, classic ones decode differently in each band. So the three bands of a resolution go through one
 * reversible transform, which can be undone. Bit-planes that do not fit are far below what 8-bit output shows.
 */
function draftDetails(bands: readonly CodedBand[], resolution: Resolution, lossless: boolean): BandDraft {
  const keptOf = ({ planes }: CodedBand) => (lossless ? Math.min(planes, DETAIL_PLANES) : DETAIL_PLANES);
  const spans = bands.map(({ grid }) => magnify(grid, 2 * resolution.blockWidth, 2 * resolution.blockHeight));
  const visible = bands.map((band) => ({
    grid: band.grid,
    blocks: band.blocks.map((block) => (block && block.zeroPlanes < keptOf(band) ? block : undefined)),
  }));
  return {
    bounds: overlap(resolution.bounds, spans.reduce(enclose)),
    reversible: true,
    quantization: [QUANTIZATION.none, 1 << 3, ...bands.map((band) => (keptOf(band) + 1) << 3)],
    chosen: [[{ grid: EMPTY_BOUNDS, blocks: [] }], visible],
    bands: bands.map((it) => ({ highX: it.highX, highY: it.highY, step: it.step * 2 ** (it.planes - keptOf(it)) })),
  };
}

/** The style of an image that has the code-blocks of `resolution` at its top, and `levels` (0 or 1) transforms. */
export function bandImageStyle(resolution: Resolution, levels: number, blockStyle: number, reversible: boolean): Style {
  const [width, height] = [Math.log2(resolution.blockWidth), Math.log2(resolution.blockHeight)];
  // A block size below four samples cannot be declared, so a precinct of that size is declared to cut the block down.
  const precinct = (block: number) => (block < 2 ? block + levels : 15);
  const precincts = [...Array(levels).fill(0xff), (precinct(height) << 4) | precinct(width)];
  const [blockWidth, blockHeight] = [Math.max(width, 2), Math.max(height, 2)];
  return { levels, blockWidth, blockHeight, blockStyle, reversible, precincts };
}

function writeDraft(
  { bounds, reversible, quantization, chosen }: BandDraft,
  resolution: Resolution,
  blockStyle: number,
  capabilities: Buffer | undefined,
): UnfilledExcerpt {
  const style = bandImageStyle(resolution, chosen.length - 1, blockStyle, reversible);
  const coding = { style, quantization: Buffer.from(quantization), roiShift: 0 };
  return writeExcerpt(bounds, [{ precision: BAND_BITS, coding, chosen }], { hasColorTransform: false, capabilities });
}

/** One component's share of a window, as images of the bands that have data. */
export function writeBands(component: ComponentWindow, window: GridBounds, capabilities: Buffer | undefined) {
  const { resolutions } = component;
  const { style } = component.coding;
  const { reversible } = style;
  const highThroughput = isHighThroughput(style);
  const blockCoder = highThroughput ? 'plain HT' : 'classic';
  const written: UnfilledExcerpt[] = [];
  const levels = supportsOf(window, resolutions, reversible).map((support, level) => {
    const resolution = resolutions[level]!;
    const bands = bandsOf(component, resolution, level);
    const drafts =
      highThroughput || level === 0
        ? bands.map((band) => draftBand(band, resolution, reversible))
        : [draftDetails(bands, resolution, reversible)];
    const images = drafts.flatMap((draft): BandImage[] => {
      const { bounds, chosen } = draft;
      if (isEmpty(bounds) || !chosen.flat().some(({ blocks }) => blocks.some(Boolean))) return [];
      const stream = writeDraft(draft, resolution, style.blockStyle, capabilities);
      written.push(stream);
      const excerpt: Excerpt = { bytes: stream.bytes, components: [0], bounds, window: bounds, blockCoder };
      return [{ excerpt, bands: draft.bands }];
    });
    return { support, images };
  });
  const decomposition: Decomposition = { precision: component.precision, reversible, levels };
  return { decomposition, written };
}
