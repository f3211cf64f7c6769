import {
  huffmanProblem,
  type JpegHuffmanTable,
  NEEDED_SYMBOLS,
  quantizationProblem,
} from '../../../config/keys/jpeg-tables.js';
import { CasabaError } from '../../../support/errors.js';

export type { JpegHuffmanTable };

/** The tables that code brightness, or those that code colour. */
export interface JpegComponentTables {
  /** 64 steps in natural order, which is row by row. */
  readonly quantization: readonly number[];
  readonly dc: JpegHuffmanTable;
  readonly ac: JpegHuffmanTable;
}

export interface JpegTables {
  readonly luminance: JpegComponentTables;
  readonly chrominance: JpegComponentTables;
}

/** Some of the tables. The standard one is used for each that is left out. */
export type SomeJpegTables = {
  readonly [Part in keyof JpegTables]?: {
    readonly [Table in keyof JpegComponentTables]?: JpegComponentTables[Table] | undefined;
  };
};

/** The two sets of tables, in the order of their numbers in a file. */
export const PARTS = ['luminance', 'chrominance'] as const;
/** The largest step that a baseline file can hold. */
export const MAX_BASELINE_STEP = 255;

const numbers = (text: string) => Object.freeze(text.trim().split(/\s+/).map(Number));

/** The standard tables list their commoner symbols first, given here in hexadecimal, and then the rest in order. */
function standardHuffman(kind: 'dc' | 'ac', lengths: string, commoner = ''): JpegHuffmanTable {
  const values = new Set([...Buffer.from(commoner, 'hex'), ...NEEDED_SYMBOLS[kind]]);
  return Object.freeze({ lengths: numbers(lengths), values: Object.freeze([...values]) });
}

/** The tables of ITU-T T.81, annex K, which nearly every encoder uses. The steps are those of quality 50. */
export const STANDARD_JPEG_TABLES: JpegTables = Object.freeze({
  luminance: Object.freeze({
    quantization: numbers(`
      16 11 10 16  24  40  51  61
      12 12 14 19  26  58  60  55
      14 13 16 24  40  57  69  56
      14 17 22 29  51  87  80  62
      18 22 37 56  68 109 103  77
      24 35 55 64  81 104 113  92
      49 64 78 87 103 121 120 101
      72 92 95 98 112 100 103  99`),
    dc: standardHuffman('dc', '0 1 5 1 1 1 1 1 1 0 0 0 0 0 0 0'),
    ac: standardHuffman(
      'ac',
      '0 2 1 3 3 2 4 3 5 5 4 4 0 0 1 125',
      '01020300041105122131410613516107227114328191a1082342b1c11552d1f02433627282',
    ),
  }),
  chrominance: Object.freeze({
    quantization: numbers(`
      17 18 24 47 99 99 99 99
      18 21 26 66 99 99 99 99
      24 26 56 99 99 99 99 99
      47 66 99 99 99 99 99 99
      99 99 99 99 99 99 99 99
      99 99 99 99 99 99 99 99
      99 99 99 99 99 99 99 99
      99 99 99 99 99 99 99 99`),
    dc: standardHuffman('dc', '0 3 1 1 1 1 1 1 1 1 1 0 0 0 0 0'),
    ac: standardHuffman(
      'ac',
      '0 2 1 2 4 4 3 4 7 5 4 4 0 1 2 119',
      '000102031104052131061241510761711322328108144291a1b1c109233352f0156272d10a162434e125f1',
    ),
  }),
});

/** Every table, checked, with the steps scaled as libjpeg does it if a quality from 1 to 100 is given. */
export function completeTables(given: SomeJpegTables = {}, quality?: number): JpegTables {
  if (quality !== undefined && !(quality >= 1 && quality <= 100)) {
    throw new CasabaError('BAD_CONFIG', `The JPEG quality is ${quality}, and has to be from 1 to 100.`);
  }
  const complete = (part: keyof JpegTables): JpegComponentTables => {
    const standard = STANDARD_JPEG_TABLES[part];
    const { quantization = standard.quantization, dc = standard.dc, ac = standard.ac } = given[part] ?? {};
    refuse(`${part} quantisation`, quantizationProblem(quantization));
    refuse(`${part} DC Huffman`, huffmanProblem(dc, 'dc'));
    refuse(`${part} AC Huffman`, huffmanProblem(ac, 'ac'));
    return { quantization: quality === undefined ? quantization : scaleSteps(quantization, quality), dc, ac };
  };
  return { luminance: complete('luminance'), chrominance: complete('chrominance') };
}

function refuse(table: string, problem: string | undefined): void {
  if (problem) throw new CasabaError('BAD_CONFIG', `The ${table} table ${problem}.`);
}

function scaleSteps(steps: readonly number[], quality: number): number[] {
  const percent = quality < 50 ? Math.floor(5000 / quality) : 200 - 2 * quality;
  return steps.map((step) => Math.min(MAX_BASELINE_STEP, Math.max(1, Math.round((step * percent) / 100))));
}
