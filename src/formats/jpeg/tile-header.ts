import type { JpegTiles } from '../../codec/abstract-decoder.js';
import type { Allocate } from '../../support/spare-buffers.js';
import { ownCopy, startsWith } from './bytes.js';
import { colorSegment, frameOf, type parseFrame, readHeader, START_OF_IMAGE, writeSegment } from './segments.js';

/** What the tiles or strips of one image share, and so leave out of their own headers. */
export type SharedCoding = Pick<JpegTiles, 'tables' | 'rgb'>;

export interface TileHeader extends ReturnType<typeof parseFrame> {
  readonly channels: 1 | 3;
  /** The header as the tile stores it. */
  readonly stored: Buffer;
  /** The header with the shared tables and the colour marker, which a decoder needs. */
  readonly whole: Buffer;
}

/** The tiles of a level nearly always have the same header, so the last one read is kept. */
const lastHeaders = new WeakMap<SharedCoding, TileHeader>();

/** The header of a stored tile or strip. Undefined unless it has one frame, of one or three components. */
export function tileHeaderOf(shared: SharedCoding, stream: Buffer): TileHeader | undefined {
  const last = lastHeaders.get(shared);
  if (last && startsWith(stream, last.stored)) return last;
  const own = readHeader(stream);
  const frame = frameOf(own);
  const channels = frame?.components.length;
  if (!own || !frame || (channels !== 1 && channels !== 3)) return undefined;
  const color = colorSegment({ rgb: shared.rgb, channels });
  const whole = ownCopy([START_OF_IMAGE, color, shared.tables, ...own.segments.map(writeSegment)]);
  const header: TileHeader = { ...frame, channels, stored: ownCopy([stream.subarray(0, own.length)]), whole };
  lastHeaders.set(shared, header);
  return header;
}

/** A stored tile or strip as a JPEG that can be decoded by itself. */
export function standaloneTile({ stored, whole }: TileHeader, stream: Buffer, allocate: Allocate = Buffer.allocUnsafe) {
  const jpeg = allocate(whole.length + stream.length - stored.length);
  jpeg.set(whole);
  stream.copy(jpeg, whole.length, stored.length);
  return jpeg;
}
