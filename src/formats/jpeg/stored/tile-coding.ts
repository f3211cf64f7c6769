import type { JpegTiles } from '../../../codec/abstract-decoder.js';
import type { Size } from '../../../image/index.js';
import { ownCopy, startsWith } from '../bytes.js';
import {
  colorSegment,
  type Header,
  holdsTables,
  isFrame,
  MARKER,
  parseFrame,
  profileSegments,
  readHeader,
  readSegments,
  readTables,
  type Segment,
  START_OF_IMAGE,
  writeSegment,
} from '../segments.js';

interface Component {
  /** How many blocks the component has in each MCU. */
  readonly blocks: number;
  /** Huffman tables as stored: sixteen counts, then the symbols. */
  readonly dc: Buffer;
  readonly ac: Buffer;
}

/** How a tile is coded: sequential, 8-bit and Huffman, with all its components in one scan. */
export interface TileCoding {
  readonly size: Size;
  /** The minimum coded unit, in pixels. */
  readonly mcu: Size;
  readonly components: readonly Component[];
  /** The number of MCUs between restart markers, or 0 if there are none. */
  readonly restartInterval: number;
  /** A string that is equal for two tiles if their blocks can be joined into one scan. */
  readonly signature: string;
  /** The tile's own header, which ends where its coded data starts. */
  readonly storedHeader: Buffer;
  /** The header that makes a whole file of the coded data. */
  readonly fileHeader: Buffer;
  /** Where in `fileHeader` the frame's height and width lie. */
  readonly sizeOffset: number;
  /** Where in `fileHeader` the restart interval lies, if there is one. */
  readonly restartOffset: number | undefined;
}

/** The tiles of a level nearly always have the same header, so the last one read is kept. */
const lastCodings = new WeakMap<JpegTiles, TileCoding>();

export function lastCodingOf(tiles: JpegTiles): TileCoding | undefined {
  return lastCodings.get(tiles);
}

/** How a tile is coded. Undefined for a damaged header, and for any kind of JPEG that cannot be joined. */
export function codingOf(tiles: JpegTiles, stream: Buffer): TileCoding | undefined {
  const last = lastCodings.get(tiles);
  if (last && startsWith(stream, last.storedHeader)) return last;
  const header = readHeader(stream);
  const coding = header && readTileCoding(tiles, stream, header);
  if (coding) lastCodings.set(tiles, coding);
  return coding;
}

function readTileCoding(tiles: JpegTiles, stream: Buffer, header: Header): TileCoding | undefined {
  const shared = readSegments(tiles.tables);
  const segments = [...shared.segments.filter(holdsTables), ...header.segments];
  const tables = segments.filter(holdsTables);
  const [frame, secondFrame] = segments.filter(isFrame);
  const scan = segments.at(-1)!;
  const restart = segments.findLast(({ marker }) => marker === MARKER.restartInterval);
  if (shared.length < tiles.tables.length || !frame || secondFrame || !isSingleScan(frame, scan, tiles.channels))
    return undefined;
  if (restart && restart.body.length !== 2) return undefined;
  const blocks = readBlockCoding(frame, scan.body, tables);
  if (!blocks) return undefined;

  const head = [START_OF_IMAGE, colorSegment(tiles), ...profileSegments(tiles.profile), ...tables.map(writeSegment)];
  const frameOffset = head.reduce((sum, part) => sum + part.length, 0);
  return {
    ...blocks,
    size: parseFrame(frame).size,
    restartInterval: restart?.body.readUInt16BE(0) ?? 0,
    storedHeader: ownCopy([stream.subarray(0, header.length)]),
    fileHeader: ownCopy([...head, ...(restart ? [frame, restart, scan] : [frame, scan]).map(writeSegment)]),
    sizeOffset: frameOffset + 5,
    restartOffset: restart && frameOffset + 4 + frame.body.length + 4,
  };
}

/** Whether a tile is one sequential, 8-bit scan of all its components. */
function isSingleScan({ marker, body: frame }: Segment, { body: scan }: Segment, channels: number): boolean {
  const sequential = marker === MARKER.baseline || marker === MARKER.extended;
  const frameFits = frame[0] === 8 && frame[5] === channels && frame.length === 6 + 3 * channels;
  const scanFits = scan[0] === channels && scan.length === 4 + 2 * channels;
  const allCoefficients = scan.at(-3) === 0 && scan.at(-2) === 63 && scan.at(-1) === 0;
  return sequential && frameFits && scanFits && allCoefficients;
}

type BlockCoding = Pick<TileCoding, 'mcu' | 'components' | 'signature'>;

function readBlockCoding(frame: Segment, scan: Buffer, segments: readonly Segment[]): BlockCoding | undefined {
  const quantisation = readTables(segments, MARKER.quantisationTables);
  const huffman = readTables(segments, MARKER.huffmanTables);
  const listed = parseFrame(frame).components;
  const components: Component[] = [];
  const ids = new Set<number>();
  const mcu = { width: 8, height: 8 };
  let signature = '';
  for (const [index, { id, sampling: stored, table }] of listed.entries()) {
    const [scanId, selectors = 0] = scan.subarray(1 + 2 * index);
    const quantiser = quantisation?.get(table);
    const dc = selectors >> 4 < 4 ? huffman?.get(selectors >> 4) : undefined;
    const ac = huffman?.get(0x10 | (selectors & 15));
    if (!quantiser || !dc || !ac || id !== scanId || ids.has(id) || !isUsualSampling(stored, index)) return undefined;
    if (dc.subarray(16).some((size) => size > 15)) return undefined;
    // A lone component is coded block by block, whatever its sampling factors say.
    const sampling = listed.length === 1 ? 0x11 : stored;
    if (index === 0) Object.assign(mcu, { width: 8 * (sampling >> 4), height: 8 * (sampling & 15) });
    ids.add(id);
    components.push({ blocks: (sampling >> 4) * (sampling & 15), dc: ownCopy([dc]), ac: ownCopy([ac]) });
    signature += Buffer.concat([Buffer.of(sampling, quantiser.length), quantiser, dc, ac]).toString('latin1');
  }
  return { mcu, components, signature };
}

/** Whether a component's sampling fits 4:4:4, 4:2:2, 4:4:0, 4:2:0, 4:1:1 or 4:1:0. */
function isUsualSampling(sampling: number, component: number): boolean {
  return sampling === 0x11 || (component === 0 && [0x21, 0x12, 0x22, 0x41, 0x42].includes(sampling));
}
