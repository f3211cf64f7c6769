import { LRUCache } from 'lru-cache';
import { getOrCreate } from '../../../support/once.js';
import type { JpegScan } from './bits.js';
import type { TileCoding } from './tile-coding.js';
import { findRuns, type McuColumns } from './walk.js';

interface Entry {
  readonly coding: number;
  readonly length: number;
  readonly span: McuColumns;
  readonly runs: Int32Array;
}

/** What the objects of an entry take, beside its runs. */
const ENTRY_BYTES = 400;

/**
 * Where the rows of recently joined tiles start, so that joining them again is only copying. It holds no pixels: about
 * 1 KB for a tile of 256 pixels. Entries are found by the tile's checksum, so a changed tile never meets a stale one.
 */
const entries = new LRUCache<number, Entry>({
  maxSize: 8 * 1024 * 1024,
  sizeCalculation: ({ runs }) => runs.byteLength + ENTRY_BYTES,
});

/** Cache entries refer to a TileCoding by number, so that they do not keep it from being garbage-collected. */
const codingNumbers = new WeakMap<TileCoding, number>();
let codingCount = 0;

/** Calls `findRuns` through the cache. `place` tells apart two tiles of a level that have the same checksum. */
export function runsOf(coding: TileCoding, scan: JpegScan, span: McuColumns, place: number): Int32Array | undefined {
  const number = getOrCreate(codingNumbers, coding, () => ++codingCount);
  const length = scan.end - scan.start;
  const key = (place % 2 ** 20) * 2 ** 32 + (scan.checksum >>> 0);
  const known = entries.get(key);
  const sameSpan = known?.span.first === span.first && known.span.end === span.end;
  if (sameSpan && known.coding === number && known.length === length) return known.runs;
  const runs = findRuns(coding, scan, span);
  if (runs) entries.set(key, { coding: number, length, span, runs });
  return runs;
}
