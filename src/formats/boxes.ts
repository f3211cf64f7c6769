// The boxes of ISO/IEC 14496-12, of which JPEG 2000 and JPEG XL files are made.
import type { FileWindow } from '../codec/file-window.js';
import type { ByteRange } from '../source/byte-reader.js';

/** A box's type, and the range that it states for its contents. A damaged box may state more than there is. */
export interface IsoBox extends ByteRange {
  readonly type: string;
}

/** The box at `offset` of a span that stops at `end`. Undefined if no box's header is there. */
export async function readBox(file: FileWindow, offset: number, end: number): Promise<IsoBox | undefined> {
  if (offset + 8 > end) return undefined;
  const head = await file.from(offset, 16);
  const stated = head.readUInt32BE(0);
  // A length of 1 means that a longer one follows, and 0 that the box runs to the end.
  const headBytes = stated === 1 ? 16 : 8;
  if (offset + headBytes > end) return undefined;
  const length = (stated === 1 ? Number(head.readBigUInt64BE(8)) : stated || end - offset) - headBytes;
  return length < 0 ? undefined : { type: head.toString('latin1', 4, 8), offset: offset + headBytes, length };
}
