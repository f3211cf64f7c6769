import { countOf, type GridBounds, heightOf, isEmpty, widthOf } from '../bounds.js';
import { corrupt, unsupported } from '../errors.js';
import { BitReader } from './bits.js';
import { BLOCK_STYLE } from './coding.js';
import { TagTree } from './tag-tree.js';

/** Some coding passes of a code-block, and where the file holds them. */
export interface Contribution {
  readonly offset: number;
  readonly length: number;
  readonly passes: number;
}

export interface Block {
  readonly zeroPlanes: number;
  readonly contributions: readonly Contribution[];
}

/** Some blocks of one band, row by row. One with no data is undefined. */
export interface ChosenBlocks {
  readonly grid: GridBounds;
  readonly blocks: readonly (Block | undefined)[];
}

const MAX_PASSES = 164;
const MAX_ZERO_PLANES = 255;

/** The contributions of a tile's blocks, each as three numbers: offset, length with passes, and the previous entry. */
export class Contributions {
  /** The number of entries. The first is never used, so that 0 can mean no entry. */
  count = 1;
  #fields = new Float64Array(3 * 16);

  get bytes(): number {
    return this.#fields.byteLength;
  }

  add(offset: number, length: number, passes: number, previous: number): number {
    const at = this.count * 3;
    if (at === this.#fields.length) {
      const larger = new Float64Array(3 * Math.ceil(this.count * 1.5));
      larger.set(this.#fields);
      this.#fields = larger;
    }
    this.#fields[at] = offset;
    this.#fields[at + 1] = length * 256 + passes;
    this.#fields[at + 2] = previous;
    return this.count++;
  }

  /** Adds `distance` to the offsets from entry `first` on. */
  move(first: number, distance: number): void {
    for (let entry = first; entry < this.count; entry++) this.#fields[entry * 3]! += distance;
  }

  endingAt(last: number): Contribution[] {
    const fields = this.#fields;
    let count = 0;
    for (let entry = last; entry > 0; entry = fields[entry * 3 + 2]!) count++;
    const list = new Array<Contribution>(count);
    for (let entry = last; entry > 0; entry = fields[entry * 3 + 2]!) {
      const packed = fields[entry * 3 + 1]!;
      list[--count] = { offset: fields[entry * 3]!, length: Math.floor(packed / 256), passes: packed & 255 };
    }
    return list;
  }
}

/** How many passes from number `pass` on share one length in a packet header. */
export function passesInSegment(pass: number, blockStyle: number): number {
  if (blockStyle & BLOCK_STYLE.highThroughput) return pass === 0 ? 1 : 3 - pass;
  if (blockStyle & BLOCK_STYLE.terminateAll) return 1;
  if (!(blockStyle & BLOCK_STYLE.bypass)) return MAX_PASSES;
  if (pass < 10) return 10 - pass;
  return (pass - 10) % 3 === 0 ? 2 : 1;
}

// A precinct's state is one array. For each band it has two numbers a code-block, then two tag trees. The first number
// is the block's last contribution; the bytes of the second are its passes, extra length bits and zero bit-planes.

export const bandStateLength = (grid: GridBounds) =>
  2 * (countOf(grid) + TagTree.nodeCount(widthOf(grid), heightOf(grid)));

export const stateLength = (grids: readonly GridBounds[]) =>
  grids.reduce((sum, grid) => sum + bandStateLength(grid), 0);

/** One block of the band whose state begins at `start`. Undefined if it has no data. */
export function blockAt(state: Int32Array, start: number, index: number, all: Contributions): Block | undefined {
  const at = start + 2 * index;
  return state[at] === 0 ? undefined : { zeroPlanes: state[at + 1]! >> 16, contributions: all.endingAt(state[at]!) };
}

/** The codes are those of table B.4 in ISO/IEC 15444-1. */
function readPassCount(bits: BitReader): number {
  if (!bits.bit()) return 1;
  if (!bits.bit()) return 2;
  const short = bits.bits(2);
  if (short < 3) return 3 + short;
  const medium = bits.bits(5);
  return medium < 31 ? 6 + medium : 37 + bits.bits(7);
}

export interface PacketContext {
  readonly state: Int32Array;
  readonly grids: readonly GridBounds[];
  readonly layer: number;
  readonly blockStyle: number;
  readonly contributions: Contributions;
}

/** Records what a packet adds to the block whose state is at `at`. Returns `bodyLength` plus that block's bytes. */
function readBlock(bits: BitReader, context: PacketContext, at: number, bodyLength: number): number {
  const { state, blockStyle, contributions } = context;
  const before = state[at + 1]!;
  const total = (before & 0xff) + readPassCount(bits);
  let extraBits = (before >> 8) & 0xff;
  while (extraBits < 32 && bits.bit()) extraBits++;
  if (bits.overran) return bodyLength;
  if (total > MAX_PASSES || extraBits > 28) throw corrupt('a packet header is not valid');
  if (blockStyle & BLOCK_STYLE.highThroughput && total > 3) throw unsupported('HTJ2K with placeholder passes');
  let end = bodyLength;
  for (let pass = before & 0xff; pass < total; ) {
    const passes = Math.min(total - pass, passesInSegment(pass, blockStyle));
    const length = bits.bits(3 + extraBits + 31 - Math.clz32(passes));
    // An empty first pass is an HTJ2K placeholder, after which lengths are coded in a way that is not supported.
    if (blockStyle & BLOCK_STYLE.highThroughput && pass === 0 && length === 0 && !bits.overran) {
      throw unsupported('HTJ2K with placeholder passes');
    }
    state[at] = contributions.add(end, length, passes, state[at]!);
    end += length;
    pass += passes;
  }
  state[at + 1] = (before & 0xff0000) | (extraBits << 8) | total;
  return end;
}

function readBand(
  bits: BitReader,
  context: PacketContext,
  grid: GridBounds,
  start: number,
  bodyLength: number,
): number {
  const { state, layer } = context;
  const [width, height] = [widthOf(grid), heightOf(grid)];
  const trees = start + 2 * width * height;
  const inclusion = new TagTree(state, trees, width, height);
  const zeroPlanes = new TagTree(state, trees + TagTree.nodeCount(width, height), width, height);
  let end = bodyLength;
  for (let y = 0, at = start; y < height && !bits.overran; y++) {
    for (let x = 0; x < width; x++, at += 2) {
      if (state[at] === 0) {
        if (inclusion.read(bits, x, y, layer + 1) > layer) continue;
        const planes = zeroPlanes.read(bits, x, y, MAX_ZERO_PLANES);
        if (planes === MAX_ZERO_PLANES && !bits.overran) throw corrupt('a packet header is not valid');
        state[at + 1] = planes << 16;
      } else if (!bits.bit()) continue;
      end = readBlock(bits, context, at, end);
    }
  }
  return end;
}

export const SOP_LENGTH = 6;
export const startsWithSop = (bytes: Uint8Array) => bytes[0] === 0xff && bytes[1] === 0x91;

/**
 * Reads the header that `bytes` starts with into the precinct's state. The offsets of the new contributions count from
 * the packet's body. Undefined if `bytes` ends first, which leaves the state spoilt.
 */
export function readPacketHeader(bytes: Uint8Array, context: PacketContext) {
  const bits = new BitReader(bytes, startsWithSop(bytes) ? SOP_LENGTH : 0);
  let bodyLength = 0;
  if (bits.bit()) {
    let start = 0;
    for (const grid of context.grids) {
      if (!isEmpty(grid)) bodyLength = readBand(bits, context, grid, start, bodyLength);
      start += bandStateLength(grid);
    }
  }
  if (bits.overran) return undefined;
  const end = bits.finish();
  const hasEndMarker = bytes[end] === 0xff && bytes[end + 1] === 0x92;
  return { headerLength: hasEndMarker ? end + 2 : end, bodyLength };
}
