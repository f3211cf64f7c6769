import type { ByteRange, ByteReader } from '../../src/plugin.js';
import { cutShort } from './errors.js';

/** Reading this much more costs less than another read. */
const GAP = 32 * 1024;
/** The most that is read in all, for each byte wanted, once past the allowance. */
const WASTE = 4;
const ALLOWANCE = 4 * 1024 * 1024;

/** Reads many small ranges, in any order, as a few larger ones. */
export async function readScattered(reader: ByteReader, ranges: readonly ByteRange[]): Promise<Buffer[]> {
  const order = ranges.map((_, index) => index).sort((a, b) => ranges[a]!.offset - ranges[b]!.offset);
  const spans: { offset: number; length: number }[] = [];
  const spanOf = new Int32Array(ranges.length);
  let spare = ranges.reduce((sum, { length }) => sum + length * WASTE, ALLOWANCE);
  for (const index of order) {
    const { offset, length } = ranges[index]!;
    const last = spans.at(-1);
    const gap = last ? offset - last.offset - last.length : 0;
    if (last && gap <= Math.min(GAP, spare)) {
      last.length = Math.max(last.length, offset + length - last.offset);
      spare -= Math.max(gap, 0);
    } else spans.push({ offset, length });
    spanOf[index] = spans.length - 1;
  }
  const buffers = await reader.readRanges(spans);
  if (buffers.some((buffer, index) => buffer.length < spans[index]!.length)) throw cutShort();
  return ranges.map(({ offset, length }, index) => {
    const start = offset - spans[spanOf[index]!]!.offset;
    return buffers[spanOf[index]!]!.subarray(start, start + length);
  });
}
