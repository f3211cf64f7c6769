import type { FileWindow } from '../../../src/plugin-unstable.js';
import { corrupt } from '../errors.js';
import type { ParseOptions } from '../warnings.js';
import { joinBodies, MARKER, type MarkerSegment, readSegments } from './markers.js';
import { SOT_LENGTH, type TilePart } from './tile-parts.js';

export interface TilePartHeader {
  /** The segments that bear on coding and progression. */
  readonly segments: readonly MarkerSegment[];
  /** Where the part's packets start and end in the file. */
  readonly start: number;
  readonly end: number;
  readonly packetLengths: readonly number[] | undefined;
  /** The part's packet headers, if they are kept apart from the bodies. */
  readonly packedHeaders: Buffer | undefined;
}

/** The packet lengths in PLT segments. Undefined unless they add up to `total`, since some writers get them wrong. */
function readPacketLengths(bytes: Buffer, total: number): number[] | undefined {
  const lengths: number[] = [];
  let sum = 0;
  let length = 0;
  for (const byte of bytes) {
    length = length * 128 + (byte & 0x7f);
    if (byte & 0x80) continue;
    if (length === 0) return undefined;
    lengths.push(length);
    sum += length;
    length = 0;
  }
  return sum === total ? lengths : undefined;
}

export async function readTilePartHeader(
  source: FileWindow,
  part: TilePart,
  tile: number,
  { trustsLists, warn }: ParseOptions,
): Promise<TilePartHeader> {
  const end = part.offset + part.length;
  const sot = await source.exactly(part.offset, SOT_LENGTH);
  if (sot.readUInt16BE(0) !== MARKER.SOT || sot.readUInt16BE(4) !== tile) {
    throw corrupt('a tile is not where it should be');
  }
  const { segments, offset } =
    part.length === SOT_LENGTH
      ? { segments: [], offset: end - 2 }
      : await readSegments(source, part.offset + SOT_LENGTH, end, MARKER.SOD);
  const start = offset + 2;
  const listed = trustsLists ? joinBodies(segments, MARKER.PLT) : undefined;
  const packetLengths = listed && readPacketLengths(listed, end - start);
  if (listed && !packetLengths) warn('a list of packet lengths is wrong');
  return {
    segments: segments.filter(({ marker }) => marker !== MARKER.PLT && marker !== MARKER.PPT),
    start,
    end,
    packetLengths,
    packedHeaders: part.packedHeaders ?? joinBodies(segments, MARKER.PPT),
  };
}
