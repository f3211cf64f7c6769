// The keys that give JPEG tables of the operator's own, and what makes such a table valid.
import { type KeyCheck, key } from '../key.js';

/** A Huffman table as a JPEG stores it. */
export interface JpegHuffmanTable {
  /** How many codes there are of each length, from 1 to 16 bits. */
  readonly lengths: readonly number[];
  /** The symbol of each code, shortest code first. */
  readonly values: readonly number[];
}

export const COEFFICIENTS = 64;
export const LONGEST_CODE = 16;
/** The largest quantisation step that libjpeg takes. A step over 255 makes a file extended rather than baseline. */
const MAX_STEP = 32_767;
const PREFIX = 'encoder.JPEGEncoder';

const range = (from: number, to: number) => Array.from({ length: to - from + 1 }, (_, index) => from + index);

/**
 * The symbols that some 8-bit picture needs. A DC symbol is the number of bits in a difference. An AC symbol is a run
 * of zeros and the number of bits in what follows it, or else ends the block (0x00) or stands for sixteen zeros (0xF0).
 */
export const NEEDED_SYMBOLS = {
  dc: range(0, 11),
  ac: range(0, 255).filter((symbol) => symbol === 0 || symbol === 0xf0 || (symbol % 16 >= 1 && symbol % 16 <= 10)),
};

const isWithin = (value: number, min: number, max: number) => Number.isInteger(value) && value >= min && value <= max;

/** What is wrong with a quantisation table, in words that follow its name. Undefined if nothing is. */
export function quantizationProblem(steps: readonly number[]): string | undefined {
  if (steps.length !== COEFFICIENTS) return `has ${steps.length} numbers, and needs ${COEFFICIENTS}`;
  const bad = steps.findIndex((step) => !isWithin(step, 1, MAX_STEP));
  return bad < 0 ? undefined : `has ${steps[bad]} in place ${bad + 1}, and takes whole numbers from 1 to ${MAX_STEP}`;
}

/** What keeps a Huffman table from coding every picture, in words that follow its name. Undefined if nothing does. */
export function huffmanProblem({ lengths, values }: JpegHuffmanTable, kind: 'dc' | 'ac'): string | undefined {
  if (lengths.length !== LONGEST_CODE || !lengths.every((count) => isWithin(count, 0, 255))) {
    return `needs ${LONGEST_CODE} lengths from 0 to 255: how many codes have 1 bit, how many have 2, and so on`;
  }
  const codes = lengths.reduce((sum, count) => sum + count);
  if (codes !== values.length) return `has lengths that add up to ${codes}, but ${values.length} values`;
  // A code of n bits uses 1/2^n of the code space. The sum must stay below 1, as JPEG reserves the all-ones code.
  const share = lengths.reduce((sum, count, index) => sum + count / 2 ** (index + 1), 0);
  if (share >= 1) return 'has more short codes than can be told apart (JPEG allows no code of only ones)';
  const most = kind === 'dc' ? 15 : 255;
  const bad = values.find((value) => !isWithin(value, 0, most));
  if (bad !== undefined) return `has the value ${bad}, and takes whole numbers from 0 to ${most}`;
  const twice = values.find((value, index) => values.indexOf(value) < index);
  if (twice !== undefined) return `has the value ${twice} twice`;
  const missing = NEEDED_SYMBOLS[kind].find((symbol) => !values.includes(symbol));
  return missing === undefined ? undefined : `has no code for the value ${missing}, which some pictures need`;
}

/** Takes a list, a list of rows, or text with commas or spaces between the numbers, which may be hexadecimal. */
function parseNumbers(raw: unknown): readonly number[] | undefined {
  const items: unknown[] = [raw].flat(2);
  if (!items.every((item) => typeof item === 'string' || typeof item === 'number')) return undefined;
  const numbers = (items.join().match(/[^\s,[\]]+/g) ?? []).map(Number);
  return numbers.some(Number.isNaN) ? undefined : numbers;
}

function parseHuffman(raw: unknown): JpegHuffmanTable | undefined {
  if (typeof raw !== 'object' || raw === null) return undefined;
  const { lengths: givenLengths, values: givenValues, ...others } = raw as Record<string, unknown>;
  const [lengths, values] = [parseNumbers(givenLengths), parseNumbers(givenValues)];
  return lengths && values && Object.keys(others).length === 0 ? { lengths, values } : undefined;
}

/** Validates a custom table, and refuses the JPEG options that the encoder for custom tables lacks. */
const check: KeyCheck = (config, name) => {
  const table = config.get(name) as number[] | JpegHuffmanTable | undefined;
  if (!table) return undefined;
  const problem = Array.isArray(table)
    ? quantizationProblem(table)
    : huffmanProblem(table, name.includes('_dc_') ? 'dc' : 'ac');
  const option = ['progressive', 'optimize_huffman', 'quantization_table'].find((one) => {
    return config.get(`${PREFIX}.${one}`) !== config.keys[`${PREFIX}.${one}`]!.default;
  });
  return problem ?? (option && `cannot be used with ${PREFIX}.${option}`);
};

const quantizationKey = (of: string) =>
  key.custom('a list of 64 numbers', parseNumbers, undefined, `Your own quantisation table for ${of}, row by row.`, {
    check,
  });
const huffmanKey = (of: string) =>
  key.custom('a map of lengths and values to numbers', parseHuffman, undefined, `Your own Huffman table for ${of}.`, {
    check,
  });

export const jpegTableKeys = {
  'encoder.JPEGEncoder.luminance_quantization': quantizationKey('brightness'),
  'encoder.JPEGEncoder.chrominance_quantization': quantizationKey('colour'),
  'encoder.JPEGEncoder.scale_quantization': key.boolean(
    true,
    'Scale your own quantisation tables by the quality, where 50 leaves them as they are. Off, quality is ignored.',
  ),
  'encoder.JPEGEncoder.luminance_dc_huffman': huffmanKey("each block's mean brightness"),
  'encoder.JPEGEncoder.luminance_ac_huffman': huffmanKey('the detail of brightness'),
  'encoder.JPEGEncoder.chrominance_dc_huffman': huffmanKey("each block's mean colour"),
  'encoder.JPEGEncoder.chrominance_ac_huffman': huffmanKey('the detail of colour'),
};
