import { cellsTouching, countOf, enclose, type GridBounds, indexIn, mapCells, overlap, subsample } from '../bounds.js';
import { corrupt, tooLarge } from '../errors.js';
import { JP2_LIMITS } from '../limits.js';
import type { Coding } from './coding.js';
import { type MainHeader, tileCount } from './main-header.js';
import type { PrecinctPosition } from './progression.js';
import {
  type Block,
  bandStateLength,
  blockAt,
  type ChosenBlocks,
  Contributions,
  type PacketContext,
  readPacketHeader,
  stateLength,
} from './read-packet.js';
import { blocksOfPrecinct, type Resolution, resolutionsOf } from './resolutions.js';

export interface Precinct extends PrecinctPosition {
  readonly column: number;
  readonly row: number;
  /** How many of the precinct's packet headers have been read. */
  read: number;
  /** The offset and length of each unread packet, where PLT segments give them. */
  unread: number[] | undefined;
  /** What the headers have said of each code-block, laid out as read-packet.ts describes. */
  state: Int32Array | undefined;
  /** For each band, the columns and rows of the precinct's code-blocks, once they have been needed. */
  grids: readonly GridBounds[] | undefined;
}

/** The code-blocks wanted from one resolution of a component: columns and rows for each band. */
export interface WantedBlocks {
  readonly component: number;
  readonly level: number;
  readonly bands: readonly GridBounds[];
}

// The heap memory that a precinct index takes for each tile, precinct and resolution.
const TILE_BYTES = 4000;
const PRECINCT_BYTES = 150;
const RESOLUTION_BYTES = 600;
/** The size of a precinct's state array and grids, once it has been read. */
const READ_PRECINCT_BYTES = 480;
const STATE_BYTES_A_BLOCK = 24;
/** The memory of one entry in `Contributions`, including the room that the array keeps for growth. */
const CONTRIBUTION_BYTES = 30;
/** The memory that it takes to remember where an unread packet lies. */
const DEFERRED_PACKET_BYTES = 24;

/** About what the index of a tile comes to once all its packets have been read. */
export function expectedIndexBytes(header: MainHeader, tile: GridBounds): number {
  const { layers, components } = header.coding;
  let bytes = TILE_BYTES;
  let blocks = 0;
  for (const [index, { dx, dy }] of header.components.entries()) {
    for (const resolution of resolutionsOf(subsample(tile, dx, dy), components[index]!.style)) {
      const { precincts, bands, blockWidth, blockHeight } = resolution;
      bytes += RESOLUTION_BYTES + countOf(precincts) * (PRECINCT_BYTES + READ_PRECINCT_BYTES);
      for (const { bounds } of bands) blocks += countOf(cellsTouching(bounds, blockWidth, blockHeight));
    }
  }
  // A code-block has data in only some of the layers, and each contribution takes a few bytes of the file.
  const contributions = Math.min(blocks * Math.ceil(layers * 0.75), header.end / tileCount(header) / 4);
  return bytes + blocks * STATE_BYTES_A_BLOCK + contributions * CONTRIBUTION_BYTES;
}

/** The precincts of a tile, and what their packet headers have said about each code-block. */
export class Precincts {
  /** The resolutions of each component, from the smallest. */
  readonly resolutions: readonly (readonly Resolution[])[];
  readonly all: readonly Precinct[];
  /** How many code-blocks the packet headers have gone through, which measures the work done on them. */
  blockVisits = 0;
  packetsRead = 0;
  readonly #byResolution: Precinct[][][];
  readonly #contributions = new Contributions();
  #bytes: number;

  constructor(
    header: MainHeader,
    readonly bounds: GridBounds,
    readonly coding: Coding,
  ) {
    this.resolutions = header.components.map(({ dx, dy }, index) =>
      resolutionsOf(subsample(bounds, dx, dy), coding.components[index]!.style),
    );
    const flat = this.resolutions.flat();
    const count = flat.reduce((sum, { precincts }) => sum + countOf(precincts), 0);
    if (count > JP2_LIMITS.precincts || count * coding.layers > JP2_LIMITS.packets) {
      throw tooLarge(`a tile of over ${JP2_LIMITS.precincts} precincts or ${JP2_LIMITS.packets} packets`);
    }
    // Each precinct takes at least a byte of the file, and a tile's share of the bytes is about its share of the area.
    if (count > 4096 + (4 * header.end * countOf(bounds)) / countOf(header.image))
      throw corrupt('it has more precincts than bytes');
    this.#bytes = TILE_BYTES + count * PRECINCT_BYTES + flat.length * RESOLUTION_BYTES;
    this.#byResolution = header.components.map(({ dx, dy }, component) =>
      this.resolutions[component]!.map(({ precincts, precinctWidth, precinctHeight, bandScale }, level) =>
        mapCells(precincts, (column, row) => {
          const x = Math.max(bounds.x0, column * precinctWidth * bandScale * dx);
          const y = Math.max(bounds.y0, row * precinctHeight * bandScale * dy);
          return {
            component,
            level,
            x,
            y,
            column,
            row,
            listed: 0,
            read: 0,
            unread: undefined,
            state: undefined,
            grids: undefined,
          };
        }),
      ),
    );
    this.all = this.#byResolution.flat(2);
  }

  get bytes(): number {
    return this.#bytes + this.#contributions.bytes;
  }

  /** The precincts that hold the wanted code-blocks. */
  holding({ component, level, bands }: WantedBlocks): Precinct[] {
    const { precincts, precinctWidth, precinctHeight, blockWidth, blockHeight } = this.resolutions[component]![level]!;
    const cells = cellsTouching(bands.reduce(enclose), precinctWidth / blockWidth, precinctHeight / blockHeight);
    const list = this.#byResolution[component]![level]!;
    return mapCells(overlap(cells, precincts), (column, row) => list[indexIn(precincts, column, row)]!);
  }

  /** For each band, the wanted blocks. Their precincts must have been read. */
  blocks(wanted: WantedBlocks): ChosenBlocks[] {
    const bands = wanted.bands.map((grid) => ({ grid, blocks: new Array<Block | undefined>(countOf(grid)) }));
    for (const { state, grids } of this.holding(wanted)) {
      if (!state || !grids) continue;
      for (let band = 0, start = 0; band < bands.length; start += bandStateLength(grids[band++]!)) {
        const { grid, blocks } = bands[band]!;
        const own = grids[band]!;
        const { x0, y0, x1, y1 } = overlap(grid, own);
        for (let y = y0; y < y1; y++) {
          for (let x = x0; x < x1; x++) {
            blocks[indexIn(grid, x, y)] = blockAt(state, start, indexIn(own, x, y), this.#contributions);
          }
        }
      }
    }
    return bands;
  }

  /** How many bytes to read first for one of the precinct's packet headers. It is enough for most headers. */
  likelyHeaderLength(precinct: Precinct): number {
    return 64 + 4 * this.#gridsOf(precinct).reduce((sum, grid) => sum + countOf(grid), 0);
  }

  /** Notes where a packet is, to be read when it is needed. */
  defer(precinct: Precinct, offset: number, length: number): void {
    precinct.unread ??= [];
    precinct.unread.push(offset, length);
    this.#grow(DEFERRED_PACKET_BYTES);
  }

  /**
   * Reads the precinct's next packet header from `bytes`. `placeBody` gives the offset of the body, or undefined to
   * refuse. Returns false, with nothing changed, if it refuses or `bytes` ends first.
   */
  readPacket(
    precinct: Precinct,
    bytes: Uint8Array,
    placeBody: (headerLength: number, bodyLength: number) => number | undefined,
  ): boolean {
    const context = this.#contextFor(precinct);
    const contributions = this.#contributions;
    const first = contributions.count;
    let offset: number | undefined;
    try {
      const packet = readPacketHeader(bytes, context);
      offset = packet && placeBody(packet.headerLength, packet.bodyLength);
    } finally {
      if (offset === undefined) contributions.count = first;
    }
    if (offset === undefined) return false;
    contributions.move(first, offset);
    if (!precinct.state) this.#bytes += context.state.byteLength + READ_PRECINCT_BYTES;
    precinct.state = context.state;
    precinct.read++;
    this.packetsRead++;
    return true;
  }

  /** A context for reading a packet. It holds a copy of the precinct's state, so that a failed read changes nothing. */
  #contextFor(precinct: Precinct): PacketContext {
    const grids = this.#gridsOf(precinct);
    const length = stateLength(grids);
    this.#grow(0, precinct.state ? 0 : length * 4);
    this.blockVisits += 1 + length / 5;
    if (this.blockVisits > JP2_LIMITS.blockVisits) {
      throw tooLarge(`a tile whose code-blocks times quality layers come to over ${JP2_LIMITS.blockVisits}`);
    }
    const { blockStyle } = this.coding.components[precinct.component]!.style;
    const state = precinct.state?.slice() ?? new Int32Array(length);
    return { state, grids, layer: precinct.read, blockStyle, contributions: this.#contributions };
  }

  #grow(bytes: number, planned = 0): void {
    this.#bytes += bytes;
    if (this.bytes + planned > JP2_LIMITS.indexBytes) {
      throw tooLarge(`a tile whose index needs over ${JP2_LIMITS.indexBytes} bytes`);
    }
  }

  #gridsOf(precinct: Precinct): readonly GridBounds[] {
    const { component, level, column, row } = precinct;
    precinct.grids ??= blocksOfPrecinct(this.resolutions[component]![level]!, column, row);
    return precinct.grids;
  }
}
