import type { Size } from '../../image/index.js';
import type { ByteReader } from '../../source/byte-reader.js';
import { CasabaError } from '../../support/errors.js';
import { corrupt, FileWindow, metadataBudget } from '../file-window.js';
import type { MetadataBlocks } from '../metadata/index.js';
import { MARKER, type Segment, segments, startsWith } from './segments.js';

const EXTENDED_XMP = 'http://ns.adobe.com/xmp/extension/\0';
/** The low bits of a frame's marker name its process, and the next one its entropy coding. */
const [PROCESS_BITS, PROGRESSIVE, ARITHMETIC] = [7, 2, 8];

export interface JpegHeader extends MetadataBlocks {
  readonly size: Size;
  readonly components: number;
  readonly progressive: boolean;
  readonly arithmetic: boolean;
  readonly density: number | undefined;
  readonly icc: Buffer | undefined;
}

const isFrame = (marker: number) => (marker & 0xf0) === 0xc0 && ![0xc4, 0xc8, 0xcc].includes(marker);

/** Reads as far as the first scan. */
export async function readJpegHeader(reader: Pick<ByteReader, 'read' | 'size'>): Promise<JpegHeader> {
  const found: Segment[] = [];
  const spend = metadataBudget('JPEG');
  for await (const segment of segments(new FileWindow(reader, 'JPEG', 64 * 1024))) {
    if (segment.marker === MARKER.sos) break;
    if (segment.marker === MARKER.eoi) throw corrupt('JPEG', 'has no image data');
    spend(segment.end - segment.gap);
    found.push(segment);
  }
  const all = (marker: number, label: string) =>
    found
      .filter((segment) => segment.marker === marker && startsWith(segment.data, label))
      .map(({ data }) => data.subarray(label.length));
  const [xmp] = all(MARKER.app1, 'http://ns.adobe.com/xap/1.0/\0');
  const resources = all(MARKER.photoshop, 'Photoshop 3.0\0');
  const comments = all(MARKER.comment, '').map((text) => text.toString().replaceAll('\0', ''));
  return {
    ...readFrame(found.find(({ marker }) => isFrame(marker))),
    density: jfifDensity(all(MARKER.jfif, 'JFIF\0')[0]),
    icc: joinProfile(all(MARKER.icc, 'ICC_PROFILE\0')),
    exif: all(MARKER.app1, 'Exif\0')[0],
    iptc: resources.length > 0 ? Buffer.concat(resources) : undefined,
    xmp,
    extendedXmp: xmp && joinExtendedXmp(xmp, all(MARKER.app1, EXTENDED_XMP)),
    native: comments.length > 0 ? { comment: comments.join('\n') } : undefined,
  };
}

function readFrame(frame: Segment | undefined) {
  if (!frame || frame.data.length < 6) throw corrupt('JPEG', 'has no frame header');
  const { marker, data } = frame;
  const [bits, components, process] = [data[0]!, data[5]!, marker & PROCESS_BITS];
  const variety =
    (process > PROGRESSIVE && 'lossless or hierarchical coding') ||
    (bits !== 8 && `${bits}-bit samples`) ||
    (![1, 3, 4].includes(components) && `${components} components`);
  if (variety) throw new CasabaError('SOURCE_UNSUPPORTED', `A JPEG with ${variety} cannot be read.`);
  const size = { width: data.readUInt16BE(3), height: data.readUInt16BE(1) };
  return { size, components, progressive: process === PROGRESSIVE, arithmetic: (marker & ARITHMETIC) !== 0 };
}

function jfifDensity(jfif: Buffer | undefined): number | undefined {
  const perInch = jfif && jfif.length >= 5 ? [0, 1, 2.54][jfif[2]!] : 0;
  return perInch ? jfif!.readUInt16BE(3) * perInch : undefined;
}

/** Each piece begins with its number and the count. With a piece missing, the result is empty, and so malformed. */
function joinProfile(pieces: Buffer[]): Buffer | undefined {
  if (pieces.length === 0) return undefined;
  pieces.sort((a, b) => (a[0] ?? 0) - (b[0] ?? 0));
  const complete = pieces.every((piece, index) => piece[0] === index + 1);
  return Buffer.concat(complete ? pieces.map((piece) => piece.subarray(2)) : []);
}

/** Each piece begins with the digest that the main packet names, the whole length and its own offset. */
function joinExtendedXmp(main: Buffer, pieces: Buffer[]): Buffer | undefined {
  const digest = /HasExtendedXMP\s*(?:=\s*["']|>)(\w{32})/.exec(main.toString('latin1'))?.[1];
  const own = pieces.filter((piece) => digest && piece.length > 40 && startsWith(piece, digest));
  own.sort((a, b) => a.readUInt32BE(36) - b.readUInt32BE(36));
  return own.length > 0 ? Buffer.concat(own.map((piece) => piece.subarray(40))) : undefined;
}
