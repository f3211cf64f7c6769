import { LRUCache } from 'lru-cache';
import type { Scan } from './bits.js';
import type { Layout } from './layout.js';
import { findRuns, type Span } from './walk.js';

interface Entry {
  readonly layout: number;
  readonly length: number;
  readonly span: Span;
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

/** Entries name their layout by number, so that they do not keep it alive. */
const layoutNumbers = new WeakMap<Layout, number>();
let layoutCount = 0;

function numberOf(layout: Layout): number {
  if (!layoutNumbers.has(layout)) layoutNumbers.set(layout, ++layoutCount);
  return layoutNumbers.get(layout)!;
}

/** As `findRuns`, remembered. `place` tells a level's tiles apart, so that two of equal checksum are not confused. */
export function runsOf(layout: Layout, scan: Scan, span: Span, place: number): Int32Array | undefined {
  const number = numberOf(layout);
  const length = scan.end - scan.start;
  const key = (place % 2 ** 20) * 2 ** 32 + (scan.checksum >>> 0);
  const known = entries.get(key);
  const sameSpan = known?.span.first === span.first && known.span.end === span.end;
  if (sameSpan && known.layout === number && known.length === length) return known.runs;
  const runs = findRuns(layout, scan, span);
  if (runs) entries.set(key, { layout: number, length, span, runs });
  return runs;
}
