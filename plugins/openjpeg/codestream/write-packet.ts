import { countOf, type GridBounds, heightOf, holds, indexIn, isEmpty, overlap, widthOf } from '../bounds.js';
import type { StreamWriter } from './bits.js';
import { type Block, type ChosenBlocks, type Contribution, passesInSegment } from './read-packet.js';
import { TagTree } from './tag-tree.js';

/** A tag tree's value for a block that is in no layer. It is above any real count of bit-planes. */
const NEVER = 256;
const bitLength = (value: number) => 32 - Math.clz32(value);

/** The codes are those of table B.4 in ISO/IEC 15444-1. */
function writePassCount(out: StreamWriter, count: number): void {
  if (count === 1) out.bit(0);
  else if (count === 2) out.bits(0b10, 2);
  else if (count < 6) out.bits(0b1100 | (count - 3), 4);
  else if (count < 37) out.bits((0b1111 << 5) | (count - 6), 9);
  else out.bits((0x1ff << 7) | (count - 37), 16);
}

type Run = Pick<Contribution, 'passes' | 'length'>;

/** Joins the contributions that share one length in a packet header. */
function runsOf({ contributions }: Block, blockStyle: number): readonly Run[] {
  if (contributions.length === 1) return contributions;
  const runs: { passes: number; length: number }[] = [];
  let total = 0;
  let room = 0;
  for (const { passes, length } of contributions) {
    if (room === 0) {
      room = passesInSegment(total, blockStyle);
      runs.push({ passes: 0, length: 0 });
    }
    runs.at(-1)!.passes += passes;
    runs.at(-1)!.length += length;
    room -= passes;
    total += passes;
  }
  return runs;
}

/** Writes a block's passes and lengths, with all its quality layers as one. */
function writeBlock(out: StreamWriter, block: Block, blockStyle: number): void {
  const runs = runsOf(block, blockStyle);
  let total = 0;
  for (const { passes } of runs) total += passes;
  writePassCount(out, total);
  // Lengths start with three bits, and each 1 written here adds another.
  let lengthBits = 3;
  for (const { passes, length } of runs) {
    for (; lengthBits + bitLength(passes) - 1 < bitLength(length); lengthBits++) out.bit(1);
  }
  out.bit(0);
  for (const { passes, length } of runs) out.bits(length, lengthBits + bitLength(passes) - 1);
}

/** A fast path for a band of one block, whose tag trees are plain bits. Files with small precincts have many. */
function writeLoneBlock(out: StreamWriter, block: Block | undefined, blockStyle: number, included: Block[]): void {
  out.bit(block ? 1 : 0);
  if (!block) return;
  out.bits(1, block.zeroPlanes + 1);
  writeBlock(out, block, blockStyle);
  included.push(block);
}

function writeBand(
  out: StreamWriter,
  grid: GridBounds,
  chosen: ChosenBlocks,
  blockStyle: number,
  included: Block[],
): void {
  const [width, height] = [widthOf(grid), heightOf(grid)];
  const count = TagTree.nodeCount(width, height);
  const nodes = new Int32Array(2 * count);
  const values = new Int32Array(2 * count).fill(NEVER);
  const inclusion = new TagTree(nodes, 0, width, height);
  const zeroPlanes = new TagTree(nodes, count, width, height);
  const blocks = new Array<Block | undefined>(width * height);
  const shared = overlap(grid, chosen.grid);
  for (let row = shared.y0; row < shared.y1; row++) {
    for (let column = shared.x0; column < shared.x1; column++) {
      const block = chosen.blocks[indexIn(chosen.grid, column, row)];
      if (!block) continue;
      blocks[indexIn(grid, column, row)] = block;
      inclusion.place(values, column - grid.x0, row - grid.y0, 0);
      zeroPlanes.place(values, column - grid.x0, row - grid.y0, block.zeroPlanes);
    }
  }
  for (let y = 0; y < height; y++) {
    for (let x = 0; x < width; x++) {
      inclusion.write(out, values, x, y, 1);
      const block = blocks[y * width + x];
      if (!block) continue;
      zeroPlanes.write(out, values, x, y, NEVER);
      writeBlock(out, block, blockStyle);
      included.push(block);
    }
  }
}

/** Writes the header of a precinct's only packet, and returns the blocks whose data must follow it. */
export function writePacketHeader(
  out: StreamWriter,
  grids: readonly GridBounds[],
  bands: readonly ChosenBlocks[],
  blockStyle: number,
): Block[] {
  const included: Block[] = [];
  const touched = grids.some((grid, band) => !isEmpty(overlap(grid, bands[band]!.grid)));
  out.bit(touched ? 1 : 0);
  for (let band = 0; touched && band < grids.length; band++) {
    const grid = grids[band]!;
    const chosen = bands[band]!;
    if (countOf(grid) === 1) {
      const { x0, y0 } = grid;
      const block = holds(chosen.grid, x0, y0) ? chosen.blocks[indexIn(chosen.grid, x0, y0)] : undefined;
      writeLoneBlock(out, block, blockStyle, included);
    } else if (!isEmpty(grid)) writeBand(out, grid, chosen, blockStyle, included);
  }
  out.align();
  return included;
}
