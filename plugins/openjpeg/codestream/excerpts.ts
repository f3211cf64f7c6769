// OpenJPEG never sees the file. It is given excerpts: small codestreams rebuilt from just the code-blocks that a window
// of one tile depends on. So a request reads and decodes little, whatever the file's tiling, and threads keep no state.
import { LRUCache } from 'lru-cache';
import { CasabaError } from '../../../src/plugin.js';
import { forEachAtOnce } from '../at-once.js';
import { type Bounds, countOf, enclose, indexIn, isEmpty, magnify, mapCells, overlap, subsample } from '../bounds.js';
import { type Engine, INSTALL_ADVICE } from '../engine.js';
import { corrupt, FewerLevels, tooLarge } from '../errors.js';
import { JP2_LIMITS } from '../limits.js';
import { ReadAhead } from '../read-ahead.js';
import { readScattered } from '../read-scattered.js';
import type { Excerpt } from '../worker/job.js';
import type { Coding } from './coding.js';
import { type Component, tileBounds, tilesIn } from './main-header.js';
import type { Precincts, Wanted } from './precincts.js';
import { blocksBehind } from './resolutions.js';
import { type Codestream, TileIndex } from './tile-index.js';
import { type Gap, writeExcerpt } from './write-excerpt.js';

/** Indexes kept for each file. The tile last used is kept whatever its size. */
export const KEPT_INDEX_BYTES = 32 * 1024 * 1024;

const TILES_AT_ONCE = 16;

export interface ExcerptRequest {
  readonly reduction: number;
  /** For each component, the samples wanted at that reduction. Empty if none are. */
  readonly windows: readonly Bounds[];
  readonly engine: Engine['kind'];
  readonly signal: AbortSignal | undefined;
}

/** Components that are decoded together, and what they need of a tile. */
interface Selection {
  readonly components: readonly number[];
  readonly window: Bounds;
  /** The smallest part of the tile that holds the wanted blocks whole. */
  readonly bounds: Bounds;
  readonly wanted: readonly (readonly Wanted[])[];
}

/** An excerpt that still lacks the data of its code-blocks. */
interface Draft {
  readonly excerpt: Excerpt;
  readonly gaps: readonly Gap[];
}

function groupsOf({ joint }: Coding, components: readonly Component[]): number[][] {
  const singles = components.map((_, index) => [index]);
  if (!joint) return singles;
  const { dx, dy } = components[0]!;
  if (components.slice(1, 3).some((other) => other.dx !== dx || other.dy !== dy)) {
    throw corrupt('it has a colour transform over components of different sizes');
  }
  return [[0, 1, 2], ...singles.slice(3)];
}

function select(precincts: Precincts, components: number[], { reduction, windows }: ExcerptRequest): Selection[] {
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
    const { reversible } = precincts.coding.components[component]!.style;
    return blocksBehind(window, kept[index]!, reversible).map((bands, level) => {
      const { blockWidth, blockHeight, bandScale } = kept[index]![level]!;
      const scale = bandScale / 2 ** reduction;
      for (const blocks of bands) bounds = enclose(bounds, magnify(blocks, blockWidth * scale, blockHeight * scale));
      return { component, level, bands };
    });
  });
  return [{ components, window, bounds: overlap(bounds, tile), wanted }];
}

function checkSize({ components, bounds, wanted }: Selection, precincts: Precincts, engine: Engine['kind']): void {
  const samples = countOf(bounds) * components.length;
  if (engine === 'wasm' && samples > JP2_LIMITS.wasmSamples) {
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

export class Excerpts {
  readonly #indexes = new LRUCache<number, { index: TileIndex }>({ maxSize: KEPT_INDEX_BYTES });
  readonly #opening = new Map<number, Promise<TileIndex>>();

  constructor(private readonly codestream: Codestream) {}

  async read(request: ExcerptRequest): Promise<Excerpt[]> {
    const { header, reader } = this.codestream;
    const scale = 2 ** request.reduction;
    const onGrid = header.components.map(({ dx, dy }, index) => {
      // A sample belongs to the tile that holds its own point of the grid.
      const window = request.windows[index]!;
      const { x0, y0, x1, y1 } = magnify(window, dx * scale, dy * scale);
      return isEmpty(window) ? window : { x0, y0, x1: x1 - dx * scale + 1, y1: y1 - dy * scale + 1 };
    });
    const tiles = tilesIn(header, overlap(onGrid.reduce(enclose), header.image));
    const drafts: Draft[] = [];
    await forEachAtOnce(
      mapCells(tiles, (column, row) => ({ column, row })),
      TILES_AT_ONCE,
      async ({ column, row }) => {
        request.signal?.throwIfAborted();
        drafts.push(...(await this.#draft(column, row, request)));
      },
    );
    request.signal?.throwIfAborted();
    const gaps = drafts.flatMap((draft) => draft.gaps);
    const data = await readScattered(reader, gaps);
    let next = 0;
    for (const { excerpt, gaps } of drafts) for (const { at } of gaps) excerpt.bytes.set(data[next++]!, at);
    return drafts.map(({ excerpt }) => excerpt);
  }

  async #draft(column: number, row: number, request: ExcerptRequest): Promise<Draft[]> {
    const { header, reader } = this.codestream;
    const tile = indexIn(tilesIn(header, header.image), column, row);
    const source = new ReadAhead(reader);
    const index = this.#indexes.get(tile)?.index ?? (await this.#open(tile, tileBounds(header, column, row), source));
    const { precincts } = index;
    const selections = groupsOf(precincts.coding, header.components).flatMap((it) => select(precincts, it, request));
    for (const selection of selections) checkSize(selection, precincts, request.engine);
    const holding = selections.flatMap(({ wanted }) => wanted.flat()).flatMap((it) => precincts.holding(it));
    const before = precincts.bytes;
    await index.complete(holding, source, request.signal);
    if (precincts.bytes !== before) this.#keep(tile, index);
    return selections.map(({ components, window, bounds, wanted }) => {
      const parts = components.map((component, at) => ({
        precision: header.components[component]!.precision,
        coding: precincts.coding.components[component]!,
        chosen: wanted[at]!.map((it) =>
          precincts.blocks(it).map((blocks, band) => ({ grid: it.bands[band]!, blocks })),
        ),
      }));
      const { bytes, gaps } = writeExcerpt(bounds, parts, header.capabilities);
      return { excerpt: { bytes, components, bounds, window }, gaps };
    });
  }

  #open(tile: number, bounds: Bounds, source: ReadAhead): Promise<TileIndex> {
    let opening = this.#opening.get(tile);
    if (!opening) {
      opening = TileIndex.open(this.codestream, tile, bounds, source)
        .then((index) => this.#keep(tile, index))
        .finally(() => this.#opening.delete(tile));
      this.#opening.set(tile, opening);
    }
    return opening;
  }

  /** In a new wrapper, because the cache takes a new size only with a new value. */
  #keep(tile: number, index: TileIndex): TileIndex {
    this.#indexes.set(tile, { index }, { size: Math.min(index.precincts.bytes, KEPT_INDEX_BYTES) });
    return index;
  }
}
