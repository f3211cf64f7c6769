import { COEFFICIENTS } from '../../../config/keys/jpeg-tables.js';
import type { BitWriter } from '../stored/bits.js';
import { huffmanTable } from '../stored/huffman.js';
import { ZIGZAG } from './streams.js';
import type { JpegComponentTables, JpegHuffmanTable } from './tables.js';

const END_OF_BLOCK = 0x00;
const SIXTEEN_ZEROS = 0xf0;

/** The fast DCT leaves each frequency too large by this factor, which is divided out during quantisation. */
const gainAt = (frequency: number) => (frequency === 0 ? 1 : Math.SQRT2 * Math.cos((frequency * Math.PI) / 16));
const [COS_2, COS_4, COS_6] = [2, 4, 6].map((turns) => Math.cos((turns * Math.PI) / 16)) as [number, number, number];

/** Turns one component's blocks of samples into the coded data of a sequential Huffman scan. */
export class ComponentCoder {
  readonly #factors: Float64Array;
  readonly #dc: Int32Array;
  readonly #ac: Int32Array;
  #lastDc = 0;

  constructor(
    private readonly writer: BitWriter,
    { quantization, dc, ac }: JpegComponentTables,
  ) {
    const codesOf = ({ lengths, values }: JpegHuffmanTable) => huffmanTable(Buffer.from([...lengths, ...values])).codes;
    this.#factors = Float64Array.from(quantization, (step, at) => 1 / (8 * step * gainAt(at >> 3) * gainAt(at & 7)));
    this.#dc = codesOf(dc);
    this.#ac = codesOf(ac);
  }

  /** `block` holds 8 by 8 samples from -128 to 127, and is overwritten. */
  write(block: Float64Array): void {
    for (let row = 0; row < 8; row++) transform(block, 8 * row, 1);
    for (let column = 0; column < 8; column++) transform(block, column, 8);

    const { writer } = this;
    const dcValue = round(block[0]! * this.#factors[0]!);
    writer.writeValue(this.#dc, 0, dcValue - this.#lastDc);
    this.#lastDc = dcValue;
    let zeros = 0;
    for (let index = 1; index < COEFFICIENTS; index++) {
      const place = ZIGZAG[index]!;
      const value = round(block[place]! * this.#factors[place]!);
      if (value === 0) {
        zeros++;
        continue;
      }
      for (; zeros >= 16; zeros -= 16) writer.writeCode(this.#ac[SIXTEEN_ZEROS]!);
      writer.writeValue(this.#ac, zeros, value);
      zeros = 0;
    }
    if (zeros > 0) writer.writeCode(this.#ac[END_OF_BLOCK]!);
  }
}

/** The bias makes every coefficient positive, so that it can be rounded by truncation, far quicker than by Math.round. */
const BIAS = 4096;
const round = (value: number) => ((value + BIAS + 0.5) | 0) - BIAS;

/** The DCT of Arai, Agui and Nakajima, in place, on the eight samples that lie `step` apart from `at`. */
function transform(block: Float64Array, at: number, step: number): void {
  const sum0 = block[at]! + block[at + 7 * step]!;
  const sum1 = block[at + step]! + block[at + 6 * step]!;
  const sum2 = block[at + 2 * step]! + block[at + 5 * step]!;
  const sum3 = block[at + 3 * step]! + block[at + 4 * step]!;
  const difference0 = block[at]! - block[at + 7 * step]!;
  const difference1 = block[at + step]! - block[at + 6 * step]!;
  const difference2 = block[at + 2 * step]! - block[at + 5 * step]!;
  const difference3 = block[at + 3 * step]! - block[at + 4 * step]!;

  // The DCT's even coefficients depend only on the sums of mirrored samples.
  const turned = (sum0 - sum3 + sum1 - sum2) * COS_4;
  block[at] = sum0 + sum3 + sum1 + sum2;
  block[at + 4 * step] = sum0 + sum3 - sum1 - sum2;
  block[at + 2 * step] = sum0 - sum3 + turned;
  block[at + 6 * step] = sum0 - sum3 - turned;

  // The odd frequencies come from the differences.
  const inner = difference3 + difference2;
  const middle = (difference2 + difference1) * COS_4;
  const outer = difference1 + difference0;
  const high = inner * COS_2 - outer * COS_6;
  const low = outer * COS_2 + inner * COS_6;
  block[at + step] = difference0 + middle + low;
  block[at + 7 * step] = difference0 + middle - low;
  block[at + 5 * step] = difference0 - middle + high;
  block[at + 3 * step] = difference0 - middle - high;
}
