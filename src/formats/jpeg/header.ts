import { corrupt, FileWindow, metadataBudget } from '../../codec/file-window.js';
import type { ByteReader } from '../../source/byte-reader.js';
import type { MetadataBlocks } from '../metadata/index.js';
import { type FileSegment, hasLabel, walkSegments } from './file-walker.js';
import { type Frame, readFrame } from './frame.js';
import { isFrame, LABEL, MARKER } from './segments.js';

/** After its label, Adobe's segment has a version and two sets of flags, and then says what the components are. */
const ADOBE_TRANSFORM = { offset: 6, yCbCr: 1 };

export interface JpegHeader extends MetadataBlocks {
  readonly frame: Frame;
  /** Pixels per inch, across and down. */
  readonly densities: readonly [number, number] | undefined;
  readonly icc: Buffer | undefined;
  /** The segments before the first scan, which starts at `scanOffset`. */
  readonly segments: readonly FileSegment[];
  readonly scanOffset: number;
  /** What is wrong with the header but can be put right, each in words that follow "The JPEG". */
  readonly faults: readonly string[];
}

/** Reads a JPEG as far as its first scan, or through that scan if the height comes after it. */
export async function readJpegHeader(reader: Pick<ByteReader, 'read' | 'size'>): Promise<JpegHeader> {
  const walk = walkSegments(new FileWindow(reader, 'JPEG'));
  const { found, scan } = await readToFirstScan(walk);
  const all = (marker: number, label: string) =>
    found
      .filter((segment) => segment.marker === marker && hasLabel(segment.body, label))
      .map(({ body }) => body.subarray(label.length));
  const [xmp] = all(MARKER.app1, LABEL.xmp);
  const resources = all(MARKER.photoshop, LABEL.photoshop);
  const comments = all(MARKER.comment, '').map((text) => text.toString().replaceAll('\0', ''));
  const [[jfif], [adobe]] = [all(MARKER.jfif, LABEL.jfif), all(MARKER.adobe, LABEL.adobe)];
  const yCbCr = adobe?.[ADOBE_TRANSFORM.offset] === ADOBE_TRANSFORM.yCbCr;
  const frame = readFrame(found.find(isFrame), scan, yCbCr);
  const { width, height } = frame.size;
  return {
    frame: { ...frame, size: { width, height: height || (await readLateHeight(walk)) } },
    segments: found,
    scanOffset: scan.offset,
    faults: [
      ...([...found, scan].some(({ gap, offset }) => gap < offset) ? ['has stray bytes in its header'] : []),
      ...(height === 0 ? ['gives its height only after its data'] : []),
    ],
    densities: jfifDensities(jfif),
    icc: joinProfile(all(MARKER.profile, LABEL.profile)),
    exif: all(MARKER.app1, LABEL.exif)[0],
    iptc: resources.length > 0 ? Buffer.concat(resources) : undefined,
    xmp,
    extendedXmp: xmp && joinExtendedXmp(xmp, all(MARKER.app1, LABEL.extendedXmp)),
    native: comments.length > 0 ? { comment: comments.join('\n') } : undefined,
  };
}

async function readToFirstScan(walk: AsyncIterator<FileSegment>): Promise<{ found: FileSegment[]; scan: FileSegment }> {
  const found: FileSegment[] = [];
  const spend = metadataBudget('JPEG');
  for (;;) {
    const segment: FileSegment = (await walk.next()).value;
    if (segment.marker === MARKER.startOfScan) return { found, scan: segment };
    if (segment.marker === MARKER.endOfImage) throw corrupt('JPEG', 'has no image data');
    spend(segment.end - segment.gap);
    found.push(segment);
  }
}

/** A sheet-fed scanner may not know the height until the page has passed, and then writes it after the first scan. */
async function readLateHeight(walk: AsyncIterator<FileSegment>): Promise<number> {
  const { marker, body }: FileSegment = (await walk.next()).value;
  return marker === MARKER.numberOfLines && body.length >= 2 ? body.readUInt16BE(0) : 0;
}

function jfifDensities(jfif: Buffer | undefined): JpegHeader['densities'] {
  const perInch = jfif && jfif.length >= 7 ? [0, 1, 2.54][jfif[2]!] : 0;
  return perInch ? [jfif!.readUInt16BE(3) * perInch, jfif!.readUInt16BE(5) * perInch] : undefined;
}

/** Joins the pieces of a profile, each of which begins with its number and the count. Empty if one is missing. */
function joinProfile(pieces: Buffer[]): Buffer | undefined {
  if (pieces.length === 0) return undefined;
  pieces.sort((a, b) => (a[0] ?? 0) - (b[0] ?? 0));
  const complete = pieces.every((piece, index) => piece[0] === index + 1);
  return Buffer.concat(complete ? pieces.map((piece) => piece.subarray(2)) : []);
}

/** Joins the pieces of extended XMP. Each begins with the main packet's digest, the whole length and its own offset. */
function joinExtendedXmp(main: Buffer, pieces: Buffer[]): Buffer | undefined {
  const digest = /HasExtendedXMP\s*(?:=\s*["']|>)(\w{32})/.exec(main.toString('latin1'))?.[1];
  const own = pieces.filter((piece) => digest && piece.length > 40 && hasLabel(piece, digest));
  own.sort((a, b) => a.readUInt32BE(36) - b.readUInt32BE(36));
  return own.length > 0 ? Buffer.concat(own.map((piece) => piece.subarray(40))) : undefined;
}
