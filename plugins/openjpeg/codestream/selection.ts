// Which code-blocks of a tile a request needs, and how they are to be decoded.
import { CasabaError } from '../../../src/plugin.js';
import { countOf, enclose, type GridBounds, isEmpty, magnify, overlap, subsample } from '../bounds.js';
import { type Engine, INSTALL_ADVICE } from '../engine.js';
import { corrupt, FewerLevels, tooLarge } from '../errors.js';
import { JP2_LIMITS } from '../limits.js';
import { type Coding, type ComponentCoding, isHighThroughput } from './coding.js';
import type { ImageComponent } from './main-header.js';
import type { Precincts, WantedBlocks } from './precincts.js';
import { blocksNeededFor } from './resolutions.js';
import type { DetailTolerance } from './trim.js';

export interface ExcerptRequest {
  readonly reduction: number;
  /** For each component, the samples wanted at that reduction. Empty if none are. */
  readonly windows: readonly GridBounds[];
  /** For each component, how much detail may be left out. Undefined where it has to be exact. */
  readonly tolerances: readonly (DetailTolerance | undefined)[];
  /** Whether up to 16 bits of each sample are wanted, and not only the highest 8. */
  readonly isDeep: boolean;
  readonly engine: Engine['kind'];
  readonly signal: AbortSignal | undefined;
}

/** Components that are decoded together, and what they need of a tile. */
export interface BlockSelection {
  readonly components: readonly number[];
  readonly window: GridBounds;
  /** The smallest part of the tile that holds the wanted blocks whole. */
  readonly bounds: GridBounds;
  readonly wanted: readonly (readonly WantedBlocks[])[];
  readonly highThroughput: boolean;
  /** Whether the bands are decoded apart and then combined. */
  readonly byBands: boolean;
}

export const bandsDecodeApart = ({ style, roiShift }: ComponentCoding, engine: Engine['kind']) =>
  (engine === 'wasm' || isHighThroughput(style)) && roiShift === 0;

/** The largest area that OpenJPEG decodes whole about as quickly as `window` pixels are decoded band by band. */
export const wholeAreaFor = (window: number) => 2 * window + 2 ** 19;

function groupsOf({ hasColorTransform }: Coding, components: readonly ImageComponent[]): number[][] {
  const singles = components.map((_, index) => [index]);
  if (!hasColorTransform) return singles;
  const { dx, dy } = components[0]!;
  if (components.slice(1, 3).some((other) => other.dx !== dx || other.dy !== dy)) {
    throw corrupt('it has a colour transform over components of different sizes');
  }
  return [[0, 1, 2], ...singles.slice(3)];
}

function select(
  precincts: Precincts,
  components: number[],
  { reduction, windows, isDeep, engine }: ExcerptRequest,
): BlockSelection[] {
  const asked = components.map((component) => windows[component]!).reduce(enclose);
  if (isEmpty(asked)) return [];
  const kept = components.map((component) => {
    const all = precincts.resolutions[component]!;
    if (all.length <= reduction) throw new FewerLevels(all.length - 1);
    return all.slice(0, all.length - reduction);
  });
  const tile = kept[0]!.at(-1)!.bounds;
  const window = overlap(asked, tile);
  if (isEmpty(window)) return [];
  let bounds = window;
  const wanted = components.map((component, index) => {
    const { style } = precincts.coding.components[component]!;
    return blocksNeededFor(window, kept[index]!, style.reversible).map((bands, level) => {
      const { blockWidth, blockHeight, bandScale } = kept[index]![level]!;
      const scale = bandScale / 2 ** reduction;
      for (const blocks of bands) bounds = enclose(bounds, magnify(blocks, blockWidth * scale, blockHeight * scale));
      return { component, level, bands };
    });
  });
  bounds = overlap(bounds, tile);
  const codings = components.map((component) => precincts.coding.components[component]!);
  const highThroughput = codings.some(({ style }) => isHighThroughput(style));
  // A band that is decoded apart keeps only 16 bits of each coefficient, which is too few for deep samples to be exact.
  const suits = (it: ComponentCoding) => bandsDecodeApart(it, engine) && !(isDeep && it.style.reversible);
  const byBands = countOf(bounds) > wholeAreaFor(countOf(window)) && codings.every(suits);
  return [{ components, window, bounds, wanted, highThroughput, byBands }];
}

function checkSize(
  { components, bounds, wanted, highThroughput }: BlockSelection,
  precincts: Precincts,
  engine: Engine['kind'],
): void {
  const samples = countOf(bounds) * components.length;
  if ((highThroughput || engine === 'wasm') && samples > JP2_LIMITS.wasmSamples) {
    if (highThroughput) throw tooLarge('a very large HTJ2K tile that cannot be decoded in parts');
    const message = `The JPEG 2000 file has tiles too large for the built-in decoder. ${INSTALL_ADVICE}`;
    throw new CasabaError('SOURCE_TOO_LARGE', message);
  }
  let blocks = 0;
  for (const levels of wanted) {
    for (const { component, level } of levels) {
      const { blockWidth, blockHeight, bands } = precincts.resolutions[component]![level]!;
      const scale = 2 ** (levels.length - Math.max(level, 1));
      blocks += bands.length * countOf(subsample(bounds, blockWidth * scale, blockHeight * scale));
    }
  }
  if (blocks > JP2_LIMITS.excerptBlocks) {
    throw tooLarge(`a tile so large that a region of it spans over ${JP2_LIMITS.excerptBlocks} code-blocks`);
  }
}

export function selectAll(precincts: Precincts, components: readonly ImageComponent[], request: ExcerptRequest) {
  const selections = groupsOf(precincts.coding, components).flatMap((group) => select(precincts, group, request));
  for (const selection of selections) if (!selection.byBands) checkSize(selection, precincts, request.engine);
  return selections;
}
