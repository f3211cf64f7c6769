// OpenJPEG never sees the file. It is given excerpts: small codestreams rebuilt from just the code-blocks that a window
// of one tile depends on. So a request reads and decodes little, whatever the file's tiling, and threads keep no state.
import { LRUCache } from 'lru-cache';
import { forEachAtOnce } from '../at-once.js';
import { type Bounds, enclose, indexIn, isEmpty, magnify, mapCells, overlap } from '../bounds.js';
import { ReadAhead } from '../read-ahead.js';
import { readScattered } from '../read-scattered.js';
import type { Part } from '../worker/job.js';
import { writeBands } from './band-excerpts.js';
import { type MainHeader, tileBounds, tilesIn } from './main-header.js';
import type { Precincts } from './precincts.js';
import { type ExcerptRequest, type Selection, selectAll } from './selection.js';
import { type Codestream, TileIndex } from './tile-index.js';
import { type Written, writeExcerpt } from './write-excerpt.js';

/** Indexes kept for each file. The tile last used is kept whatever its size. */
export const KEPT_INDEX_BYTES = 32 * 1024 * 1024;

const TILES_AT_ONCE = 16;

interface Draft {
  readonly part: Part;
  readonly written: readonly Written[];
}

function write(selection: Selection, precincts: Precincts, header: MainHeader): Draft {
  const { components, window, bounds, wanted, highThroughput } = selection;
  const { capabilities } = header;
  const contents = components.map((component, at) => ({
    precision: header.components[component]!.precision,
    coding: precincts.coding.components[component]!,
    chosen: wanted[at]!.map((it) => precincts.blocks(it).map((blocks, band) => ({ grid: it.bands[band]!, blocks }))),
  }));
  if (!selection.byBands) {
    const written = writeExcerpt(bounds, contents, capabilities);
    return { part: { bytes: written.bytes, components, bounds, window, highThroughput }, written: [written] };
  }
  const sets = contents.map((content, at) => {
    const resolutions = precincts.resolutions[components[at]!]!.slice(0, content.chosen.length);
    return writeBands(content, window, resolutions, capabilities);
  });
  const decompositions = sets.map(({ decomposition }) => decomposition);
  return { part: { components, window, decompositions }, written: sets.flatMap(({ written }) => written) };
}

export class Excerpts {
  readonly #indexes = new LRUCache<number, { index: TileIndex }>({ maxSize: KEPT_INDEX_BYTES });
  readonly #opening = new Map<number, Promise<TileIndex>>();

  constructor(private readonly codestream: Codestream) {}

  /** The parts that fill the windows, and the memory of their codestreams. */
  async read(request: ExcerptRequest): Promise<{ parts: Part[]; transfer: ArrayBuffer[] }> {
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
    const written = drafts.flatMap((draft) => draft.written);
    const data = await readScattered(
      reader,
      written.flatMap(({ gaps }) => gaps),
    );
    let next = 0;
    for (const { bytes, gaps } of written) for (const { at } of gaps) bytes.set(data[next++]!, at);
    return { parts: drafts.map(({ part }) => part), transfer: written.map(({ bytes }) => bytes.buffer) };
  }

  async #draft(column: number, row: number, request: ExcerptRequest): Promise<Draft[]> {
    const { header, reader } = this.codestream;
    const tile = indexIn(tilesIn(header, header.image), column, row);
    const source = new ReadAhead(reader);
    const index = this.#indexes.get(tile)?.index ?? (await this.#open(tile, tileBounds(header, column, row), source));
    const { precincts } = index;
    const selections = selectAll(precincts, header.components, request);
    const holding = selections.flatMap(({ wanted }) => wanted.flat()).flatMap((it) => precincts.holding(it));
    const before = precincts.bytes;
    await index.complete(holding, source, request.signal);
    if (precincts.bytes !== before) this.#keep(tile, index);
    return selections.map((selection) => write(selection, precincts, header));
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
