import type { Allocate } from '../../../support/spare-buffers.js';
import { END_OF_IMAGE, MARKER } from '../segments.js';
import { unstuff } from './bits.js';
import type { TileCoding } from './tile-coding.js';
import { findRuns } from './walk.js';

/** A tile is checked for zeros at this interval, half a disk sector, so that no lost sector can be missed. */
const SAMPLE_STEP = 256;

/** A tile as a file of its own. Undefined if it is cut short, or part of it was lost. */
export function spliceTile(
  coding: TileCoding,
  stream: Buffer,
  allocate: Allocate = Buffer.allocUnsafe,
): Buffer | undefined {
  const { fileHeader, storedHeader } = coding;
  const start = storedHeader.length;
  const end = endOf(stream, start);
  if (end <= start + END_OF_IMAGE.length) return undefined;
  if (hasZeroedStretch(stream, start, end) && !isSound(coding, stream)) return undefined;
  const file = allocate(fileHeader.length + end - start);
  file.set(fileHeader);
  file.set(new Uint8Array(stream.buffer, stream.byteOffset + start, end - start), fileHeader.length);
  return file;
}

/** Some writers pad a tile after its last marker. */
function endOf(stream: Buffer, start: number): number {
  const { length } = stream;
  if (stream[length - 2] === 0xff && stream[length - 1] === MARKER.endOfImage) return length;
  return stream.indexOf(END_OF_IMAGE, start) + END_OF_IMAGE.length;
}

/** Whether a tile has a run of zeros, as a lost disk sector leaves. A blank tile with optimised tables can too. */
function hasZeroedStretch(stream: Buffer, start: number, end: number): boolean {
  for (let at = start; at + 4 < end; at += SAMPLE_STEP) {
    if (stream[at] === 0 && stream.readInt32LE(at) === 0) return true;
  }
  return false;
}

function isSound(coding: TileCoding, stream: Buffer): boolean {
  const scan = unstuff(stream, coding.storedHeader.length, 0);
  return scan !== undefined && findRuns(coding, scan, { first: 0, end: 0 }) !== undefined;
}
