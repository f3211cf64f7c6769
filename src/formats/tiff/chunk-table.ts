import { checkPageSize, LIMITS } from '../../codec/limits.js';
import { areaOf, growRegion, intersect, type Region, type Size, wholeRegion } from '../../image/index.js';
import type { ByteRange } from '../../source/byte-reader.js';
import { type Awaitable, andThen } from '../../support/async.js';
import { hasCode } from '../../support/errors.js';
import { SingleFlight } from '../../support/single-flight.js';
import { type Allocate, borrow } from '../../support/spare-buffers.js';
import { type CodecName, codecOf, isPlainYCbCr } from './codecs.js';
import { corrupt, overLimit, truncated } from './errors.js';
import { isWholeNumber, type TiffFile } from './file.js';
import { chunkCount, chunkStride, gridOf, type TiffLayout } from './layout.js';

/** How many entries are loaded at a time, so that a huge table costs only the parts in use. */
const SECTION = 8192;

/** An upper bound on each compression's ratio, so that a few bytes cannot ask for gigabytes. */
const MAX_RATIOS: Partial<Record<CodecName, number>> = {
  packbits: 256,
  deflate: 4096,
  lzw: 8192,
  lzma: 16_384,
  zstd: 131_072,
};

/** How many tiles are fetched ahead on each side of the one that a viewer asks for. */
const NEARBY_TILES = 2;
/** A request that covers more stored tiles than this is not treated as a viewer's tile, so it causes no prefetch. */
const MAX_VIEWER_BLOCK = 4;

interface Section {
  offsetAt(index: number): number | undefined;
  lengthAt(index: number): number | undefined;
}

/** Where an image's tiles or strips are in the file. */
export class ChunkTable {
  readonly #sections = new Map<number, Section>();
  readonly #loading = new SingleFlight<void>();
  readonly #grid: Size;
  readonly #uncompressed: boolean;
  readonly #maxRatio: number;
  readonly #stride: number;
  readonly #kind: string;
  #previous: Region | undefined;

  constructor(
    private readonly file: TiffFile,
    private readonly layout: TiffLayout,
  ) {
    this.#grid = gridOf(layout);
    this.#uncompressed = codecOf(layout) === 'none';
    this.#maxRatio = MAX_RATIOS[codecOf(layout)!] ?? Infinity;
    this.#stride = chunkStride(layout);
    this.#kind = layout.tiled ? 'tile' : 'strip';
  }

  /** The ranges of a block of columns and rows, row by row. One that is not stored has no length. */
  locate(block: Region, plane = 0): Awaitable<ByteRange[]> {
    if (this.file.reader.prefetch && this.layout.tiled) this.#prefetchAround(block, plane);
    return this.#locate(block, plane);
  }

  /**
   * A viewer asks for tiles close to one another, and each row of them would cost it a round trip to a remote source. So
   * once a tile follows one nearby, the rows around it are fetched too. Scattered tiles and large regions fetch no more.
   */
  #prefetchAround(block: Region, plane: number): void {
    const previous = this.#previous;
    this.#previous = block;
    const around = intersect(growRegion(block, NEARBY_TILES), wholeRegion(this.#grid));
    // An overlap with the previous block does not count, because one request may locate its own tiles twice.
    const isNeighbour = previous && around && intersect(around, previous) && !intersect(block, previous);
    if (!isNeighbour || areaOf(block) > MAX_VIEWER_BLOCK) return;
    // A damaged entry is reported when its own tile is asked for.
    const prefetch = async () => this.file.reader.prefetch?.(await this.#locate(around, plane));
    prefetch().catch(() => {});
  }

  #locate(block: Region, plane: number): Awaitable<ByteRange[]> {
    const { width, height } = this.#grid;
    if (block.x < 0 || block.y < 0 || block.x + block.width > width || block.y + block.height > height) {
      throw new RangeError('The block of tiles lies outside the level.');
    }
    const ranges: ByteRange[] = [];
    for (let row = block.y; row < block.y + block.height; row++) {
      const first = (plane * height + row) * width + block.x;
      for (let index = first; index < first + block.width; index++) {
        const section = this.#sections.get(Math.floor(index / SECTION));
        if (!section) return this.#loadSections(block, plane).then(() => this.#locate(block, plane));
        ranges.push(this.#range(section, index % SECTION, row));
      }
    }
    return ranges;
  }

  /** The stored bytes of a block, as `locate` orders them. They may be borrowed. */
  async read(block: Region, plane = 0): Promise<Buffer[]> {
    return andThen(this.locate(block, plane), (ranges) => this.fetch(ranges, borrow));
  }

  async fetch(ranges: readonly ByteRange[], allocate?: Allocate): Promise<Buffer[]> {
    const stored = ranges.every(isStored) ? ranges : ranges.filter(isStored);
    const buffers = stored.length > 0 ? await this.file.reader.readRanges(stored, allocate) : [];
    if (buffers.some((buffer, index) => buffer.length < stored[index]!.length)) throw truncated(`a ${this.#kind}`);
    if (stored === ranges) return buffers;
    let next = 0;
    return ranges.map((range) => (isStored(range) ? buffers[next++]! : Buffer.alloc(0)));
  }

  async #loadSections(block: Region, plane: number): Promise<void> {
    for (let row = block.y; row < block.y + block.height; row++) {
      const first = (plane * this.#grid.height + row) * this.#grid.width + block.x;
      for (let number = Math.floor(first / SECTION); number * SECTION < first + block.width; number++) {
        if (!this.#sections.has(number)) await this.#loading.run(String(number), () => this.#load(number));
      }
    }
  }

  async #load(number: number): Promise<void> {
    const count = Math.min(SECTION, chunkCount(this.layout) - number * SECTION);
    const [offsetAt, lengthAt] = await Promise.all([
      this.file.list(this.layout.offsets, number * SECTION, count),
      this.file.list(this.layout.byteCounts, number * SECTION, count),
    ]);
    this.#sections.set(number, { offsetAt, lengthAt });
  }

  #range({ offsetAt, lengthAt }: Section, index: number, row: number): ByteRange {
    const { tiled, chunk, size, directory } = this.layout;
    const offset = offsetAt(index)!;
    const stated = lengthAt(index);
    const single = this.#grid.width * this.#grid.height === 1;
    if (offset === 0 || (stated === 0 && !single)) return { offset: 0, length: 0 };
    const left = this.file.reader.size - offset;
    if (left <= 0) throw truncated(`a ${this.#kind}`);
    const rawLength = this.#stride * (tiled ? chunk.height : Math.min(chunk.height, size.height - row * chunk.height));
    // A chunk whose length is missing or wrong can reach only as far as the next chunk or the directory.
    const until = (next = 0) => (next > offset ? next - offset : left);
    const room = Math.min(until(offsetAt(index + 1)), until(directory), left);
    const length = this.#uncompressed
      ? this.#uncompressedLength(stated, rawLength, room)
      : this.#compressedLength(stated, rawLength, room, left);
    if (length > left) throw truncated(`a ${this.#kind}`);
    if (!isWholeNumber(offset) || !isWholeNumber(length) || length > longestFor(rawLength)) {
      throw corrupt(`a ${this.#kind} has an impossible offset or length`);
    }
    if (length * this.#maxRatio < rawLength) throw corrupt(`a ${this.#kind} has too few pixels`);
    return { offset, length };
  }

  /** Old writers leave the length out, get it wrong, or give that of a whole strip for the short last one. */
  #uncompressedLength(stated: number | undefined, rawLength: number, room: number): number {
    if (stated && stated >= rawLength) return rawLength;
    // Subsampled YCbCr takes fewer bytes than `rawLength`, so a shorter stated length is not a fault.
    if (isPlainYCbCr(this.layout)) return stated || Math.min(room, rawLength);
    if (stated && room < rawLength) return stated;
    this.file.tolerate(`the length of a ${this.#kind} is missing or too short`);
    return rawLength;
  }

  #compressedLength(stated: number | undefined, rawLength: number, room: number, left: number): number {
    // A JPEG tile may be sent without being decoded, and then nothing else would notice that it is cut short.
    const isSentAsStored = this.layout.tiled && codecOf(this.layout) === 'jpeg';
    if (stated && (stated <= left || isSentAsStored)) return stated;
    this.file.tolerate(`the length of a ${this.#kind} is missing, or reaches past the end of the file`);
    return Math.min(room, longestFor(rawLength));
  }
}

/** The longest stored length accepted for a chunk. No compression expands data this much, even with a profile. */
function longestFor(rawLength: number): number {
  return 4 * rawLength + 1024 * 1024;
}

export function isStored(range: ByteRange): boolean {
  return range.length > 0;
}

/** The size of an image's table once all of it has been loaded. */
export function tableBytes(layout: TiffLayout): number {
  return 2 * Float64Array.BYTES_PER_ELEMENT * chunkCount(layout);
}

/** Throws if the image is past a limit, or its directory does not say where all of it is. */
export function checkStructure(file: TiffFile, layout: TiffLayout): void {
  checkPageSize(layout.size);
  const { offsets, byteCounts, chunk, tiled } = layout;
  const kind = tiled ? 'tile' : 'strip';
  if (Math.max(chunk.width, chunk.height) > LIMITS.side) throw overLimit('pixels in the side of a tile', LIMITS.side);
  if (!offsets) throw corrupt(`it has no ${kind} offsets`);
  const count = chunkCount(layout);
  for (const table of byteCounts ? [offsets, byteCounts] : [offsets]) {
    if (!file.holds(table)) throw truncated(`its list of ${kind}s`);
    if (table.count < count) throw corrupt(`it lists ${table.count} of its ${count} ${kind}s`);
  }
}

export function isSound(file: TiffFile, layout: TiffLayout): boolean {
  try {
    checkStructure(file, layout);
    return true;
  } catch (error) {
    if (hasCode(error, 'SOURCE_CORRUPT', 'SOURCE_TOO_LARGE')) return false;
    throw error;
  }
}
