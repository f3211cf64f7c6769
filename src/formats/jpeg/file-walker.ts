// Walks the segments of a JPEG file through a window, so that a large file is never held whole.
import { addRange, corrupt, type FileWindow, truncated } from '../../codec/file-window.js';
import type { FilePart } from '../../codec/joined-reader.js';
import { isRestart, LABEL, MARKER, type Segment, writeSegment } from './segments.js';

export interface FileSegment extends Segment {
  /** Where the previous segment ends. Any bytes from there up to `offset` are a scan's data, or padding. */
  readonly gap: number;
  readonly offset: number;
  readonly end: number;
}

export const hasLabel = (body: Buffer, label: string) => body.toString('latin1', 0, label.length) === label;

/** The segments after SOI, up to and including EOI. */
export async function* walkSegments(file: FileWindow): AsyncGenerator<FileSegment> {
  for (let gap = 2; ; ) {
    const offset = await nextMarker(file, gap);
    const marker = (await file.exactly(offset, 2))[1]!;
    if (marker === MARKER.endOfImage) return yield { marker, gap, offset, end: offset + 2, body: Buffer.alloc(0) };
    const length = (await file.exactly(offset + 2, 2)).readUInt16BE(0);
    if (marker === MARKER.startOfImage) throw corrupt('JPEG', 'starts twice');
    const end = offset + 2 + Math.max(length, 2);
    yield { marker, gap, offset, end, body: await file.exactly(offset + 4, end - offset - 4) };
    gap = end;
  }
}

/** Finds the next segment's marker, past any stuffed bytes, fill bytes and restart markers. */
async function nextMarker(file: FileWindow, start: number): Promise<number> {
  for (let offset = start; ; ) {
    const bytes = await file.from(offset, 2);
    if (bytes.length < 2) throw truncated('JPEG');
    for (let at = bytes.indexOf(0xff); at >= 0 && at + 1 < bytes.length; at = bytes.indexOf(0xff, at + 1)) {
      const next = bytes[at + 1]!;
      if (next > 1 && next !== 0xff && !isRestart(next)) return offset + at;
    }
    offset += bytes.length - 1;
  }
}

/** The file up to its EOI, with only the segments that its pixels and colours depend on. */
export async function jpegParts(file: FileWindow): Promise<FilePart[]> {
  const parts: FilePart[] = [{ offset: 0, length: 2 }];
  let previous = 0;
  for await (const { marker, gap, offset, end, body } of walkSegments(file)) {
    if (previous === MARKER.startOfScan) addRange(parts, gap, offset);
    previous = marker;
    const jfif = marker === MARKER.jfif && hasLabel(body, LABEL.jfif) && body.length >= 14;
    if (jfif && body.length > 14) parts.push(withoutThumbnail(body));
    else if (jfif || isNeeded(marker, body)) addRange(parts, offset, end);
  }
  return parts;
}

function isNeeded(marker: number, body: Buffer): boolean {
  if (marker === MARKER.profile) return hasLabel(body, LABEL.profile);
  return marker === MARKER.adobe ? hasLabel(body, LABEL.adobe) : marker < MARKER.jfif;
}

function withoutThumbnail(jfif: Buffer): Buffer {
  return writeSegment({ marker: MARKER.jfif, body: Buffer.concat([jfif.subarray(0, 12), Buffer.alloc(2)]) });
}
