// OpenJPEG never sees the file. It is given excerpts: small codestreams rebuilt from just the code-blocks that a window
// of one tile depends on. So a request reads and decodes little, whatever the file's tiling, and threads keep no state.
import { setImmediate } from 'node:timers/promises';
import { LRUCache } from 'lru-cache';
import pMap from 'p-map';
import type { ByteReader } from '../../../src/plugin.js';
import { type FileWindow, SingleFlight } from '../../../src/plugin-unstable.js';
import { boundsOf, enclose, type GridBounds, indexIn, isEmpty, magnify, mapCells, overlap } from '../bounds.js';
import { windowOn } from '../errors.js';
import { copyScattered } from '../read-scattered.js';
import type { BlockCoder, Part } from '../worker/job.js';
import { writeBands } from './band-excerpts.js';
import { type ComponentCoding, isHighThroughput } from './coding.js';
import { type MainHeader, tileBounds, tilesIn } from './main-header.js';
import type { Precincts } from './precincts.js';
import { hasDerivedSteps } from './quantization.js';
import { type BlockSelection, type ExcerptRequest, selectAll } from './selection.js';
import { shortened } from './shorten.js';
import { type Codestream, TileIndex } from './tile-index.js';
import { trim } from './trim.js';
import { type ComponentWindow, type UnfilledExcerpt, writeExcerpt } from './write-excerpt.js';

/** The memory for tile indexes that is kept for each file. The tile last used is kept whatever its size. */
export const KEPT_INDEX_BYTES = 32 * 1024 * 1024;

const TILES_AT_ONCE = 16;
/** How many tiles are indexed in one turn of the event loop. Each takes about a millisecond. */
const TILES_A_TURN = 8;

/** Does what `Array.flat` does, many times faster. */
function joined<T>(lists: readonly (readonly T[])[]): T[] {
  const all: T[] = [];
  for (const list of lists) for (const item of list) all.push(item);
  return all;
}

/** What a request needs of one tile, for components that are decoded together. */
export interface TileWindow {
  readonly tile: number;
  readonly selection: BlockSelection;
  readonly contents: readonly ComponentWindow[];
}

interface Draft {
  readonly part: Part;
  readonly written: readonly UnfilledExcerpt[];
}

function blockCoderOf(codings: readonly ComponentCoding[]): BlockCoder {
  if (!codings.some(({ style }) => isHighThroughput(style))) return 'classic';
  const isPlain = (it: ComponentCoding) => it.style === codings[0]!.style && it.roiShift === 0 && !hasDerivedSteps(it);
  return codings.every(isPlain) ? 'plain HT' : 'HT';
}

function contentsOf(selection: BlockSelection, precincts: Precincts, header: MainHeader, request: ExcerptRequest) {
  return selection.components.map((component, at): ComponentWindow => {
    const wanted = selection.wanted[at]!;
    const content = {
      precision: header.components[component]!.precision,
      coding: precincts.coding.components[component]!,
      resolutions: precincts.resolutions[component]!.slice(0, wanted.length),
      chosen: wanted.map((it) => precincts.blocks(it)),
    };
    const tolerance = request.tolerances[component];
    return tolerance ? trim(content, selection.window, tolerance, at > 0) : content;
  });
}

function write({ selection, contents }: TileWindow, { capabilities }: MainHeader): Draft {
  const { components, window } = selection;
  if (!selection.byBands) {
    const blockCoder = blockCoderOf(contents.map(({ coding }) => coding));
    const bounds = blockCoder === 'plain HT' ? shortened(selection.bounds, window, contents) : selection.bounds;
    const written = writeExcerpt(bounds, contents, { hasColorTransform: contents.length === 3, capabilities });
    return { part: { bytes: written.bytes, components, bounds, window, blockCoder }, written: [written] };
  }
  const sets = contents.map((content) => writeBands(content, window, capabilities));
  const decompositions = sets.map(({ decomposition }) => decomposition);
  return { part: { components, window, decompositions }, written: sets.flatMap(({ written }) => written) };
}

let openedFiles = 0;

export class Excerpts {
  /** An id for this opening of the file, which is unique within the process. */
  readonly id = openedFiles++;
  readonly #indexes = new LRUCache<number, { index: TileIndex }>({ maxSize: KEPT_INDEX_BYTES });
  readonly #opening = new SingleFlight<TileIndex>();

  /** Whether anything that has been read was found through the file's lists of tile or packet lengths. */
  usedLists: boolean;

  constructor(private readonly codestream: Codestream) {
    this.usedLists = codestream.trustsLists && codestream.header.tileLengths.length > 0;
  }

  get reader(): ByteReader {
    return this.codestream.reader;
  }

  /** The code-blocks that the request's windows depend on, tile by tile. Only their packet headers are read. */
  async select(request: ExcerptRequest): Promise<TileWindow[]> {
    const windows: TileWindow[] = [];
    await this.#forEachTile(request, (ofTile) => void windows.push(...ofTile));
    return windows;
  }

  /** Reads the excerpts that fill the request's windows, ready to be sent to a thread. */
  async read(request: ExcerptRequest): Promise<Part[]> {
    const { header, reader } = this.codestream;
    const parts: Part[] = [];
    const unfilled: UnfilledExcerpt[] = [];
    const fill = () => copyScattered(reader, joined(unfilled.splice(0).map(({ gaps }) => gaps)));
    await this.#forEachTile(request, async (windows) => {
      for (const { part, written } of windows.map((window) => write(window, header))) {
        parts.push(part);
        unfilled.push(...written);
      }
      // A local file is read tile by tile. Holding thousands of ranges to read together pays only for a remote file.
      if (reader.path) await fill();
    });
    await fill();
    return parts;
  }

  async #forEachTile(request: ExcerptRequest, use: (windows: TileWindow[]) => void | Promise<void>): Promise<void> {
    const { header } = this.codestream;
    const scale = 2 ** request.reduction;
    const onGrid = header.components.map(({ dx, dy }, index) => {
      // A sample belongs to the tile that holds its own point of the grid.
      const window = request.windows[index]!;
      const { x0, y0, x1, y1 } = magnify(window, dx * scale, dy * scale);
      return isEmpty(window) ? window : boundsOf(x0, y0, x1 - dx * scale + 1, y1 - dy * scale + 1);
    });
    const tiles = tilesIn(header, overlap(onGrid.reduce(enclose), header.image));
    let turn = Promise.resolve();
    await pMap(
      mapCells(tiles, (column, row) => ({ column, row })),
      async ({ column, row }, index) => {
        // Small reads of a local file never yield, so a thumbnail of hundreds of tiles would block the event loop for a
        // third of a second. The waits are chained, or all the tiles under way would resume in the same turn.
        if (index > 0 && index % TILES_A_TURN === 0) turn = turn.then(() => setImmediate());
        await turn;
        request.signal?.throwIfAborted();
        await use(await this.#select(column, row, request));
      },
      { concurrency: TILES_AT_ONCE },
    );
    request.signal?.throwIfAborted();
  }

  async #select(column: number, row: number, request: ExcerptRequest): Promise<TileWindow[]> {
    const { header, reader } = this.codestream;
    const tile = indexIn(tilesIn(header, header.image), column, row);
    const source = windowOn(reader);
    const index = this.#indexes.get(tile)?.index ?? (await this.#open(tile, tileBounds(header, column, row), source));
    const { precincts } = index;
    const selections = selectAll(precincts, header.components, request);
    const holding = joined(selections.flatMap(({ wanted }) => wanted.flat()).map((it) => precincts.holding(it)));
    const before = precincts.bytes;
    await index.complete(holding, source, request.signal).finally(() => {
      this.usedLists ||= index.usedLists;
    });
    if (precincts.bytes !== before) this.#keep(tile, index);
    return selections.map((selection) => ({
      tile,
      selection,
      contents: contentsOf(selection, precincts, header, request),
    }));
  }

  #open(tile: number, bounds: GridBounds, source: FileWindow): Promise<TileIndex> {
    return this.#opening.run(String(tile), async () =>
      this.#keep(tile, await TileIndex.open(this.codestream, tile, bounds, source)),
    );
  }

  /** Caches the index in a new wrapper, because LRUCache takes a new size only with a new value. */
  #keep(tile: number, index: TileIndex): TileIndex {
    this.#indexes.set(tile, { index }, { size: Math.min(index.precincts.bytes, KEPT_INDEX_BYTES) });
    return index;
  }
}
