import type { ByteRange, Size } from '../../../src/plugin.js';
import { type FileWindow, type IsoBox, LIMITS, readBox } from '../../../src/plugin-unstable.js';
import { MARKER } from '../codestream/markers.js';
import { corrupt, cutShort, tooLarge, unsupported } from '../errors.js';
import { JP2_LIMITS } from '../limits.js';
import type { WarnOfFault } from '../warnings.js';

/** What the boxes of a JP2, JPX or JPH file hold. A raw codestream has only `codestream`. */
export interface Boxes {
  readonly codestream: ByteRange;
  /** The contents of the header boxes of each type, in file order. */
  readonly headers: ReadonlyMap<string, readonly Buffer[]>;
  readonly metadata: Readonly<Partial<Record<MetadataKind, ByteRange>>>;
}

export type MetadataKind = 'exif' | 'iptc' | 'xmp' | 'xml';

/** JPX nests colour groups in layer headers, which is as deep as boxes that matter go. */
const MAX_DEPTH = 3;
/** How many header boxes of one type are kept, besides the last. A file may offer several colour boxes. */
const KEPT_OF_A_TYPE = 7;
const SUPERBOXES = new Set(['jp2h', 'res ', 'jpch', 'jplh', 'cgrp']);
const HEADERS = new Set(['ihdr', 'colr', 'pclr', 'cmap', 'cdef', 'resc', 'resd']);
export const XMP_UUID = 'be7acfcb97a942e89c71999491e3afac';
const METADATA_BY_UUID: Readonly<Record<string, MetadataKind>> = {
  '4a706754696666457869662d3e4a5032': 'exif',
  '0537cdab9d0c4431a72afa561f2a113e': 'exif',
  '33c7a4d2b81d4723a0baf1a3e097ad38': 'iptc',
  [XMP_UUID]: 'xmp',
};

/** The bytes that begin a codestream box: its type, and the markers SOC and SIZ. */
const CODESTREAM_BOX = Buffer.from('jp2c\xff\x4f\xff\x51', 'latin1');
/** How far into a file the codestream is searched for, which leaves room for a large profile. */
const SEARCHED_BYTES = 1024 * 1024;

export async function readBoxes(source: FileWindow, size: number, warn: WarnOfFault): Promise<Boxes> {
  const headers = new Map<string, Buffer[]>();
  const metadata: Partial<Record<MetadataKind, ByteRange>> = {};
  if ((await source.exactly(0, 2)).readUInt16BE(0) === MARKER.SOC) {
    return { codestream: { offset: 0, length: size }, headers, metadata };
  }
  let codestream: ByteRange | undefined;
  let boxes = 0;
  let headerBytes = 0;

  async function take({ type, offset, length }: IsoBox): Promise<void> {
    if (type === 'jp2c') codestream ??= { offset, length };
    else if (type === 'ftbl' && !codestream) throw unsupported('a fragmented codestream');
    else if (type === 'xml ') metadata.xml ??= { offset, length };
    else if (type === 'uuid' && length > 16) {
      const kind = METADATA_BY_UUID[(await source.from(offset, 16)).toString('hex', 0, 16)];
      if (kind) metadata[kind] ??= { offset: offset + 16, length: length - 16 };
    } else if (HEADERS.has(type)) {
      headerBytes += length;
      if (headerBytes > LIMITS.metadataBytes) throw tooLarge(`over ${LIMITS.metadataBytes} bytes of header boxes`);
      headers.set(type, [...(headers.get(type) ?? []).slice(0, KEPT_OF_A_TYPE), await source.copy(offset, length)]);
    }
  }

  /** Reads the boxes in a span, and returns whether whole boxes fill it. */
  async function walk(start: number, end: number, depth: number): Promise<boolean> {
    for (let at = start; at < end; ) {
      const box = await readBox(source, at, end);
      // Some writers overstate the codestream. If it is cut short, its own structure shows that.
      if (!box || (box.type !== 'jp2c' && box.offset + box.length > end)) return false;
      if (++boxes > JP2_LIMITS.boxes) {
        if (codestream) return true;
        throw tooLarge(`over ${JP2_LIMITS.boxes} boxes`);
      }
      at = Math.min(box.offset + box.length, end);
      if (SUPERBOXES.has(box.type) && depth < MAX_DEPTH) await walk(box.offset, at, depth + 1);
      else await take({ ...box, length: at - box.offset });
    }
    return true;
  }

  // Stray bytes after the codestream harm nothing.
  const whole = await walk(0, size, 0);
  if (codestream && (whole || (await endsInMarker(source, codestream)))) return { codestream, headers, metadata };
  // Some box has the wrong length, so the codestream is taken to run to the file's end and to mark its own end.
  const offset = codestream?.offset ?? (await searchForCodestream(source));
  if (offset === undefined) throw whole ? corrupt('it has no codestream') : cutShort();
  warn('a box has the wrong length');
  return { codestream: { offset, length: size - offset }, headers, metadata };
}

async function endsInMarker(source: FileWindow, { offset, length }: ByteRange): Promise<boolean> {
  return length >= 2 && (await source.exactly(offset + length - 2, 2)).readUInt16BE(0) === MARKER.EOC;
}

async function searchForCodestream(source: FileWindow): Promise<number | undefined> {
  const at = (await source.from(0, SEARCHED_BYTES)).indexOf(CODESTREAM_BOX);
  return at < 0 ? undefined : at + 'jp2c'.length;
}

/** The size that the header box gives, which is not always the codestream's. */
export function statedSizeOf({ headers }: Boxes): Size | undefined {
  const box = headers.get('ihdr')?.[0];
  return box && box.length >= 8 ? { width: box.readUInt32BE(4), height: box.readUInt32BE(0) } : undefined;
}

/** The resolution that the file states, in pixels per inch. */
export function densityOf({ headers }: Boxes, direction: 'across' | 'down'): number | undefined {
  const box = (headers.get('resc') ?? headers.get('resd'))?.[0];
  if (!box || box.length < 10) return undefined;
  // The box gives pixels a metre, down and then across, each as a fraction and a power of ten.
  const [fraction, power] = direction === 'down' ? [0, 8] : [4, 9];
  const perInch = (box.readUInt16BE(fraction) / box.readUInt16BE(fraction + 2)) * 10 ** box.readInt8(power) * 0.0254;
  return perInch >= 1 && perInch < 1e7 ? Math.round(perInch * 100) / 100 : undefined;
}
