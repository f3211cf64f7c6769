import type { FileWindow } from '../../../src/plugin-unstable.js';
import { corrupt, cutShort, tooLarge, unsupported } from '../errors.js';
import { JP2_LIMITS } from '../limits.js';

export const MARKER = {
  SOC: 0xff4f,
  CAP: 0xff50,
  SIZ: 0xff51,
  COD: 0xff52,
  COC: 0xff53,
  TLM: 0xff55,
  PLT: 0xff58,
  QCD: 0xff5c,
  QCC: 0xff5d,
  RGN: 0xff5e,
  POC: 0xff5f,
  PPM: 0xff60,
  PPT: 0xff61,
  COM: 0xff64,
  SOT: 0xff90,
  SOP: 0xff91,
  EPH: 0xff92,
  SOD: 0xff93,
  EOC: 0xffd9,
} as const;

/** The markers of Part 2 that change how samples are rebuilt. */
const EXTENSIONS = new Set([0xff5a, 0xff5b, 0xff70, 0xff71, 0xff72, 0xff73, 0xff74, 0xff75, 0xff76, 0xff77, 0xff79]);

export interface MarkerSegment {
  readonly marker: number;
  /** The bytes after the length field. */
  readonly body: Buffer;
}

/** The segments from `start` up to the marker `last`, and the offset of that marker. */
export async function readSegments(source: FileWindow, start: number, end: number, last: number) {
  const segments: MarkerSegment[] = [];
  for (let at = start, count = 0; ; count++) {
    if (at + 2 > end) throw cutShort();
    const head = await source.from(at, Math.min(4, end - at));
    const marker = head.readUInt16BE(0);
    if (marker === last) return { segments, offset: at };
    if (at - start > JP2_LIMITS.headerBytes || count >= JP2_LIMITS.headerSegments) {
      throw tooLarge(`a header of over ${JP2_LIMITS.headerBytes} bytes or ${JP2_LIMITS.headerSegments} segments`);
    }
    // These markers are reserved, and have no length.
    if (marker >= 0xff30 && marker <= 0xff3f) {
      at += 2;
      continue;
    }
    if (at + 4 > end) throw cutShort();
    const length = head.readUInt16BE(2);
    if (marker < 0xff00 || length < 2) throw corrupt('a header holds something other than a marker');
    if (EXTENSIONS.has(marker)) throw unsupported('the extended transforms of Part 2');
    if (at + 2 + length > end) throw cutShort();
    segments.push({ marker, body: await source.copy(at + 4, length - 2) });
    at += 2 + length;
  }
}

export function bodiesOf(segments: readonly MarkerSegment[], marker: number): Buffer[] {
  return segments.filter((segment) => segment.marker === marker).map((segment) => segment.body);
}

/** Joins the data of all segments with this marker, in the order of the sequence number that each starts with. */
export function joinBodies(segments: readonly MarkerSegment[], marker: number): Buffer | undefined {
  const bodies = bodiesOf(segments, marker);
  // The one-byte sequence number wraps after 256 segments, so more than that are left in file order.
  if (bodies.length <= 256) bodies.sort((a, b) => (a[0] ?? 0) - (b[0] ?? 0));
  return bodies.length > 0 ? Buffer.concat(bodies.map((body) => body.subarray(1))) : undefined;
}
