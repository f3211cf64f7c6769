import { CasabaError } from '../support/errors.js';
import type { ByteRange } from './byte-reader.js';

/** The part of a range that lies inside an object. Ranges come from a file's own tables, so nonsense means damage. */
export function clampRange(offset: number, length: number, size: number): ByteRange {
  if (!(Number.isInteger(offset) && Number.isInteger(length) && offset >= 0 && length >= 0)) {
    throw new CasabaError('SOURCE_CORRUPT', 'The source image is damaged: it points to an impossible position.');
  }
  return offset >= size ? { offset: size, length: 0 } : { offset, length: Math.min(length, size - offset) };
}

/** Reads ranges that lie within `gap` bytes of each other as one, and gives each its own bytes, in the order asked. */
export async function readMerged(
  ranges: readonly ByteRange[],
  gap: number,
  readSpans: (spans: readonly ByteRange[]) => Promise<Buffer[]>,
): Promise<Buffer[]> {
  const spans: { offset: number; length: number }[] = [];
  const spanIndex = new Map<ByteRange, number>();
  for (const range of ranges.filter(({ length }) => length > 0).sort((a, b) => a.offset - b.offset)) {
    const last = spans.at(-1);
    if (last && range.offset <= last.offset + last.length + gap) {
      last.length = Math.max(last.length, range.offset + range.length - last.offset);
    } else spans.push({ ...range });
    spanIndex.set(range, spans.length - 1);
  }
  const buffers = await readSpans(spans);
  return ranges.map((range) => {
    const index = spanIndex.get(range);
    if (index === undefined) return Buffer.alloc(0);
    const start = range.offset - spans[index]!.offset;
    return buffers[index]!.subarray(start, start + range.length);
  });
}
