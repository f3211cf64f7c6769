// Tables as bytes. JPEG lets many pictures share theirs: a tables-only stream holds them, and each picture is then an
// abbreviated stream, which has none.

import { corrupt } from '../../../codec/file-window.js';
import { COEFFICIENTS, LONGEST_CODE } from '../../../config/keys/jpeg-tables.js';
import {
  END_OF_IMAGE,
  holdsTables,
  insertSegments,
  MARKER,
  readHeader,
  readSegments,
  readTables,
  type Segment,
  START_OF_IMAGE,
  writeSegment,
} from '../segments.js';
import {
  completeTables,
  type JpegComponentTables,
  type JpegHuffmanTable,
  MAX_BASELINE_STEP,
  PARTS,
  type SomeJpegTables,
} from './tables.js';

/** This bit of a table's id marks a Huffman table as AC, and a quantisation table as having two-byte steps. */
const HIGH_DIGIT = 0x10;

/** The natural place of each coefficient, in the order that a file stores them: to and fro along the diagonals. */
export const ZIGZAG = Array.from({ length: COEFFICIENTS }, (_, place) => place).sort((a, b) => rank(a) - rank(b));

function rank(place: number): number {
  const [row, column] = [place >> 3, place & 7];
  return 8 * (row + column) + ((row + column) % 2 === 1 ? row : column);
}

export const hasWideSteps = ({ quantization }: JpegComponentTables) =>
  quantization.some((step) => step > MAX_BASELINE_STEP);

/** The segments that define the luminance tables, and the chrominance tables if `parts` has a second entry. */
export function tableSegments(parts: readonly JpegComponentTables[]): Buffer[] {
  const huffman = (id: number, { lengths, values }: JpegHuffmanTable) =>
    writeSegment({ marker: MARKER.huffmanTables, body: Buffer.from([id, ...lengths, ...values]) });
  const quantization = (part: JpegComponentTables, id: number) => {
    const steps = ZIGZAG.map((place) => part.quantization[place]!);
    const body = hasWideSteps(part) ? [HIGH_DIGIT | id, ...steps.flatMap((step) => [step >> 8, step])] : [id, ...steps];
    return writeSegment({ marker: MARKER.quantisationTables, body: Buffer.from(body) });
  };
  return [
    ...parts.map(quantization),
    ...parts.flatMap(({ dc, ac }, id) => [huffman(id, dc), huffman(HIGH_DIGIT | id, ac)]),
  ];
}

/** The tables-only stream for pictures that `writeJpeg` abbreviates with the same `tables` and `quality`. */
export function writeJpegTables(options: { readonly tables?: SomeJpegTables; readonly quality?: number } = {}): Buffer {
  const { luminance, chrominance } = completeTables(options.tables, options.quality);
  return Buffer.concat([START_OF_IMAGE, ...tableSegments([luminance, chrominance]), END_OF_IMAGE]);
}

/** The tables numbered 0 (luminance) and 1 (chrominance) of a tables-only stream, or of a JPEG up to its first scan. */
export function readJpegTables(stream: Buffer): SomeJpegTables {
  const segments = tablesIn(stream);
  const [steps, codes] = [readTables(segments, MARKER.quantisationTables), readTables(segments, MARKER.huffmanTables)];
  if (!steps || !codes) throw corrupt('JPEG', 'has a damaged table');
  const huffman = (stored: Buffer | undefined) =>
    stored && { lengths: [...stored.subarray(0, LONGEST_CODE)], values: [...stored.subarray(LONGEST_CODE)] };
  const partNumbered = (id: number) => ({
    quantization: naturalSteps(steps.get(id)),
    dc: huffman(codes.get(id)),
    ac: huffman(codes.get(HIGH_DIGIT | id)),
  });
  return Object.fromEntries(PARTS.map((part, id) => [part, partNumbered(id)]));
}

function naturalSteps(stored: Buffer | undefined): number[] | undefined {
  if (!stored) return undefined;
  const bytes = stored.length / COEFFICIENTS;
  return ZIGZAG.map((_, place) => stored.readUIntBE(ZIGZAG.indexOf(place) * bytes, bytes));
}

/** A whole JPEG, which any decoder reads, from a tables-only stream and an abbreviated one. */
export function joinJpeg(tables: Buffer, abbreviated: Buffer): Buffer {
  if (!readHeader(abbreviated)) throw corrupt('JPEG', 'has a damaged header');
  // Any tables of the picture's own come later, and so overrule the shared ones.
  return insertSegments(abbreviated, tablesIn(tables).map(writeSegment));
}

function tablesIn(stream: Buffer): Segment[] {
  const { segments, length } = readSegments(stream);
  const rest = stream.subarray(length);
  const ends = rest.length === 0 || rest.equals(END_OF_IMAGE) || segments.at(-1)?.marker === MARKER.startOfScan;
  if (!ends || !stream.subarray(0, 2).equals(START_OF_IMAGE)) throw corrupt('JPEG', 'has a damaged header');
  return segments.filter(holdsTables);
}
