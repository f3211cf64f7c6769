// V8 collects its whole heap after each 30 MB or so of new buffers, which a busy worker makes in a tenth of a second.
// Buffers that live for one step of a tile are therefore used again.

export type Allocate = (length: number) => Buffer;

/** The sizes that are pooled. Node has its own pool for smaller buffers, and larger ones are too rare to keep. */
const [SMALLEST, LARGEST] = [4096, 8 * 1024 * 1024];
/** The most spare memory that is kept, which is enough for the pixels of a few regions that fill a screen. */
const MAX_SPARE_BYTES = 40 * 1024 * 1024;
/** A spare buffer that nobody has wanted for about this long is let go, so that a burst leaves no memory taken. */
const KEPT_MS = 2000;

class Block extends ArrayBuffer {
  lent = false;
  /** Whether the block has been spare since before the last sweep. */
  stale = false;
}

/** The spare blocks, by the power of two of their size. */
const spares: Block[][] = Array.from({ length: 1 + powerFor(LARGEST) }, () => []);
let spareBytes = 0;
let sweeping: NodeJS.Timeout | undefined;

function sweep(): void {
  for (const blocks of spares) {
    while (blocks[0]?.stale) spareBytes -= blocks.shift()!.byteLength;
    for (const block of blocks) block.stale = true;
  }
  sweeping = spareBytes > 0 ? sweeping?.refresh() : undefined;
}

function powerFor(length: number): number {
  return 32 - Math.clz32(length - 1);
}

/** Lends uninitialised memory. If it is never given back, it is collected like any other. */
export const borrow: Allocate = (length) => {
  if (length < SMALLEST || length > LARGEST) return Buffer.allocUnsafe(length);
  const power = powerFor(length);
  const spare = spares[power]!.pop();
  if (spare) spareBytes -= spare.byteLength;
  const block = spare ?? new Block(2 ** power);
  block.lent = true;
  return Buffer.from(block, 0, length);
};

/**
 * Returns borrowed buffers to the pool, after which no view of them may be used. All the views of one buffer must be
 * given back in a single call. A buffer that was not borrowed is ignored.
 */
export function giveBack(buffers: readonly Buffer[]): void {
  for (const { buffer } of buffers) {
    if (!(buffer instanceof Block) || !buffer.lent) continue;
    buffer.lent = false;
    buffer.stale = false;
    if (spareBytes + buffer.byteLength > MAX_SPARE_BYTES) continue;
    spares[powerFor(buffer.byteLength)]!.push(buffer);
    spareBytes += buffer.byteLength;
    sweeping ??= setTimeout(sweep, KEPT_MS).unref();
  }
}

/** The same bytes in memory that is the caller's to keep: a borrowed buffer is copied, and any other is returned. */
export function takeOwnership(bytes: Buffer): Buffer {
  return bytes.buffer instanceof Block ? Buffer.from(bytes) : bytes;
}
