// Decodes the tiles of a viewer from cells that are kept for a while, so that neighbouring tiles, and those of the next
// zoom level, decode each code-block once.
import { availableParallelism } from 'node:os';
import { setImmediate } from 'node:timers/promises';
import { LRUCache } from 'lru-cache';
import pLimit from 'p-limit';
import type { ByteReader, Size } from '../../../src/plugin.js';
import { borrow, giveBack } from '../../../src/plugin-unstable.js';
import {
  boundsOf,
  cellAt,
  cellsTouching,
  countOf,
  type GridBounds,
  heightOf,
  mapCells,
  overlap,
  shift,
  widthOf,
} from '../bounds.js';
import { type ComponentCoding, isHighThroughput } from '../codestream/coding.js';
import type { TileWindow } from '../codestream/excerpts.js';
import type { NativeLibrary } from '../native.js';
import { copyScattered } from '../read-scattered.js';
import type { Mosaic } from '../worker/mosaic.js';
import {
  type Cell,
  type CellDraft,
  type CellWindow,
  type CodedCell,
  codedCellsOf,
  draftCell,
  kindOf,
  writeCells,
} from './cell.js';
import { MAX_WINDOW_SIDE, type Wavelet } from './wavelet.js';

/** The cells are dropped after this long without a request, which is more than a reader's pause on one view. */
const IDLE_MS = 20_000;
/** What a cell's key and objects take, beyond its coefficients. */
const ENTRY_BYTES = 600;
/** The samples that are decoded in one call. This is a few milliseconds of work, so a lone tile uses several cores. */
const BATCH_SAMPLES = 2 ** 18;
const BATCH_CELLS = 128;
const BATCHES_AT_ONCE = Math.min(availableParallelism(), 4);
/** A longer code-block would give a cell that does not fit in the wavelet's planes. */
const MAX_BLOCK_SIDE = MAX_WINDOW_SIDE / 4;
/** The most cells for one request. Tiny blocks, precincts or tiles give more, which would block the event loop. */
const MAX_CELLS = 1500;

interface Entry {
  readonly cell: Cell;
  /** Resolves to whether the cell could be decoded. */
  readonly decoding: Promise<boolean>;
  /** How many requests are drawing from the cell, and one more while it is in the cache. */
  users: number;
}

interface CellSource {
  /** A number that stands for one version of one file. */
  readonly id: number;
  readonly reader: ByteReader;
}

export function suitsCells({ style, roiShift }: ComponentCoding): boolean {
  const sides = [2 ** style.blockWidth, 2 ** style.blockHeight];
  return !isHighThroughput(style) && roiShift === 0 && sides.every((side) => side <= MAX_BLOCK_SIDE);
}

/** The most memory that the cells of a window hold while it is decoded: two bytes a sample, and OpenJPEG's eight. */
export function cellBytesFor({ width, height }: Size, components: number): number {
  // A window needs an extra cell beyond each edge, and the smaller resolutions together about double the total.
  const samples = 2 * (width + MAX_WINDOW_SIDE / 2) * (height + MAX_WINDOW_SIDE / 2) * components;
  return 2 * samples + 8 * Math.min(samples, BATCH_SAMPLES * BATCHES_AT_ONCE);
}

/** Gives a cell's memory back for another cell, once its last user is done. */
function release(entry: Entry): void {
  if (--entry.users === 0 && entry.cell.coefficients) giveBack([entry.cell.coefficients]);
}

function countCells(windows: readonly TileWindow[]): number {
  let count = 0;
  for (const { contents } of windows) {
    for (const { chosen } of contents)
      for (const bands of chosen) count += Math.max(...bands.map(({ grid }) => countOf(grid)));
  }
  return count;
}

/** Groups cells of the same `kindOf` into batches, each of which is decoded in one call. */
function batchesOf(drafts: readonly CellDraft[]): CellDraft[][] {
  const batches: CellDraft[][] = [];
  const open = new Map<string, CellDraft[]>();
  for (const draft of drafts) {
    const kind = kindOf(draft);
    const batch = open.get(kind);
    if (batch && batch.length < Math.min(BATCH_CELLS, BATCH_SAMPLES / countOf(draft.shape))) batch.push(draft);
    else {
      batches.push([draft]);
      open.set(kind, batches.at(-1)!);
    }
  }
  return batches;
}

function partsOf(window: GridBounds): GridBounds[] {
  const grid = cellsTouching(boundsOf(0, 0, widthOf(window), heightOf(window)), MAX_WINDOW_SIDE, MAX_WINDOW_SIDE);
  return mapCells(grid, (column, row) =>
    overlap(window, shift(cellAt(column, row, MAX_WINDOW_SIDE, MAX_WINDOW_SIDE), window.x0, window.y0)),
  );
}

export class CellDecoder {
  readonly #cache: LRUCache<string, Entry>;
  readonly #expiry: NodeJS.Timeout;
  /** Batches of all requests run in order of arrival, so a viewer's first tile does not wait for its sixth. */
  readonly #limit = pLimit(BATCHES_AT_ONCE);

  constructor(
    private readonly library: NativeLibrary,
    private readonly wavelet: Wavelet,
    maxBytes: number,
  ) {
    const sizeCalculation = ({ cell }: Entry) => 2 * countOf(cell.bounds) + ENTRY_BYTES;
    this.#cache = new LRUCache({ maxSize: Math.ceil(maxBytes), sizeCalculation, dispose: release });
    this.#expiry = setTimeout(() => this.#cache.clear(), IDLE_MS).unref();
  }

  /**
   * Draws the windows into the mosaic. Gives false if they do not suit cells, or if OpenJPEG refuses a cell. The caller
   * then decodes an excerpt, which gives the picture or names the fault.
   */
  async draw(source: CellSource, windows: readonly TileWindow[], mosaic: Mosaic): Promise<boolean> {
    if (!windows.every(({ contents }) => contents.every(({ coding }) => suitsCells(coding)))) return false;
    if (countCells(windows) > MAX_CELLS) return false;
    this.#expiry.refresh();
    const used: Entry[] = [];
    try {
      const cells = await this.#cellsOf(source, windows, used);
      if (cells) await this.#synthesize(windows, cells, mosaic);
      return cells !== undefined;
    } finally {
      used.forEach(release);
    }
  }

  close(): void {
    clearTimeout(this.#expiry);
    this.#cache.clear();
  }

  /** The cells behind each window, once all are decoded. Each is added to `used`, for the caller to release. */
  async #cellsOf(source: CellSource, windows: readonly TileWindow[], used: Entry[]): Promise<CellWindow[] | undefined> {
    const missing = new Map<string, CellDraft>();
    let finish!: (isSound: boolean) => void;
    const decoding = new Promise<boolean>((resolve) => {
      finish = resolve;
    });
    const cellFor = (prefix: string, coded: CodedCell): Cell => {
      const key = `${prefix} ${coded.level} ${coded.column} ${coded.row}`;
      let entry = this.#cache.get(key);
      // A cell with more passes than are wanted only makes the picture more exact.
      if (entry?.cell.passes.every((passes, band) => passes >= coded.passes[band]!)) entry.users++;
      else {
        const draft = draftCell(coded);
        missing.set(key, draft);
        entry = { cell: draft.cell, decoding, users: 2 };
        this.#cache.set(key, entry);
      }
      used.push(entry);
      return entry.cell;
    };
    const cells = windows.map(({ tile, selection, contents }) =>
      contents.map((component, index) => {
        const prefix = `${source.id} ${tile} ${selection.components[index]}`;
        const cellsAt = (level: number) => codedCellsOf(component, level).map((coded) => cellFor(prefix, coded));
        return { component, cells: component.resolutions.map((_, level) => cellsAt(level)) };
      }),
    );

    let isSound = false;
    try {
      isSound = await this.#decode(source.reader, [...missing.values()]);
    } finally {
      if (!isSound) for (const key of missing.keys()) this.#cache.delete(key);
      finish(isSound);
    }
    const results = await Promise.all(new Set(used.map((entry) => entry.decoding)));
    return results.every(Boolean) ? cells : undefined;
  }

  async #synthesize(windows: readonly TileWindow[], cells: readonly CellWindow[], mosaic: Mosaic): Promise<void> {
    let drawn = 0;
    for (const [index, { selection }] of windows.entries()) {
      for (const window of partsOf(selection.window)) {
        // Drawing a part of the largest size takes a few milliseconds, so the event loop gets a turn between parts.
        if (drawn >= MAX_WINDOW_SIDE ** 2) {
          drawn = 0;
          await setImmediate();
        }
        drawn += countOf(window);
        mosaic.draw({ components: selection.components, window }, this.wavelet.synthesize(cells[index]!, window));
      }
    }
  }

  /** Decoding takes no abort signal, because other requests may be waiting for the same cells. */
  async #decode(reader: ByteReader, drafts: readonly CellDraft[]): Promise<boolean> {
    if (drafts.length === 0) return true;
    const { library, wavelet } = this;
    const batches = batchesOf(drafts).map((batch) => ({ batch, excerpt: writeCells(batch) }));
    const gaps = batches.flatMap(({ excerpt }) => excerpt.gaps);
    await copyScattered(reader, gaps);
    const results = await this.#limit.map(batches, ({ batch, excerpt }) =>
      library.decodeInBackground(excerpt.bytes, batch[0]!.shape, batch.length, wavelet.cellSamples, (index) => {
        const { cell, coded } = batch[index]!;
        // New memory for every cell would start a full garbage collection every few tiles.
        cell.coefficients = borrow(2 * countOf(cell.bounds));
        cell.coefficients.set(wavelet.coefficientsOf(cell.bounds, coded.level > 0));
      }),
    );
    return results.every(Boolean);
  }
}
