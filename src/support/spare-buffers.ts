// V8 collects its whole heap after each 30 MB or so of new buffers, which a busy worker makes in a tenth of a second.
// Buffers that live for one step of a tile are therefore used again.

export type Allocate = (length: number) => Buffer;

/** Node has a pool of its own for less, and more is too rare to keep. */
const [SMALLEST, LARGEST] = [4096, 1024 * 1024];
const MAX_SPARE_BYTES = 8 * 1024 * 1024;

class Block extends ArrayBuffer {
  lent = false;
}

/** By the power of two of their size. */
const spares: Block[][] = Array.from({ length: 1 + powerFor(LARGEST) }, () => []);
let spareBytes = 0;

function powerFor(length: number): number {
  return 32 - Math.clz32(length - 1);
}

/** Uninitialised memory. If it is never given back, it is collected like any other. */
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
 * Ends the use of borrowed buffers, and of every view of them: give back all the views of one in a single call. Any
 * other buffer is left alone.
 */
export function giveBack(buffers: readonly Buffer[]): void {
  for (const { buffer } of buffers) {
    if (!(buffer instanceof Block) || !buffer.lent) continue;
    buffer.lent = false;
    if (spareBytes + buffer.byteLength > MAX_SPARE_BYTES) continue;
    spares[powerFor(buffer.byteLength)]!.push(buffer);
    spareBytes += buffer.byteLength;
  }
}

/** The same bytes in memory that is the caller's to keep: a borrowed buffer is copied, and any other is returned. */
export function takeOwnership(bytes: Buffer): Buffer {
  return bytes.buffer instanceof Block ? Buffer.from(bytes) : bytes;
}
