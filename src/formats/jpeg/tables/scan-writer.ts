import { COEFFICIENTS } from '../../../config/keys/jpeg-tables.js';
import { huffmanTable } from '../stored/huffman.js';
import { ZIGZAG } from './streams.js';
import type { JpegComponentTables, JpegHuffmanTable } from './tables.js';

const END_OF_BLOCK = 0x00;
const SIXTEEN_ZEROS = 0xf0;
const CHUNK_BYTES = 64 * 1024;
/** A coefficient takes at most 27 bits, and stuffing can double the bytes. */
const MAX_BLOCK_BYTES = 8 * COEFFICIENTS;

/** The quick DCT below leaves each frequency too large by this factor, which is taken out together with the step. */
const gainAt = (frequency: number) => (frequency === 0 ? 1 : Math.SQRT2 * Math.cos((frequency * Math.PI) / 16));
const [COS_2, COS_4, COS_6] = [2, 4, 6].map((turns) => Math.cos((turns * Math.PI) / 16)) as [number, number, number];

/** One component's tables in the form that coding needs, and the last DC coefficient that was written for it. */
export class ComponentCoder {
  readonly factors: Float64Array;
  readonly dc: Int32Array;
  readonly ac: Int32Array;
  lastDc = 0;

  constructor({ quantization, dc, ac }: JpegComponentTables) {
    const codesOf = ({ lengths, values }: JpegHuffmanTable) => huffmanTable(Buffer.from([...lengths, ...values])).codes;
    this.factors = Float64Array.from(quantization, (step, at) => 1 / (8 * step * gainAt(at >> 3) * gainAt(at & 7)));
    this.dc = codesOf(dc);
    this.ac = codesOf(ac);
  }
}

/** Turns blocks of samples into the coded data of a sequential Huffman scan. */
export class ScanWriter {
  readonly #chunks: Buffer[] = [];
  #chunk = Buffer.allocUnsafe(CHUNK_BYTES);
  #length = 0;
  /** The lowest `#count` bits of this, fewer than 8, are not yet written. */
  #pending = 0;
  #count = 0;

  /** `block` holds 8 by 8 samples from -128 to 127, and is overwritten. */
  writeBlock(block: Float64Array, coder: ComponentCoder): void {
    if (this.#length + MAX_BLOCK_BYTES > CHUNK_BYTES) this.#startChunk();
    for (let row = 0; row < 8; row++) transform(block, 8 * row, 1);
    for (let column = 0; column < 8; column++) transform(block, column, 8);

    const { factors, dc, ac } = coder;
    const dcValue = round(block[0]! * factors[0]!);
    this.#writeValue(dc, 0, dcValue - coder.lastDc);
    coder.lastDc = dcValue;
    let zeros = 0;
    for (let index = 1; index < COEFFICIENTS; index++) {
      const place = ZIGZAG[index]!;
      const value = round(block[place]! * factors[place]!);
      if (value === 0) {
        zeros++;
        continue;
      }
      for (; zeros >= 16; zeros -= 16) this.#writeCode(ac[SIXTEEN_ZEROS]!);
      this.#writeValue(ac, zeros, value);
      zeros = 0;
    }
    if (zeros > 0) this.#writeCode(ac[END_OF_BLOCK]!);
  }

  /** Pads the last byte with ones, and gives all the data. */
  finish(): Buffer[] {
    const padding = -this.#count & 7;
    this.#writeBits((1 << padding) - 1, padding);
    return [...this.#chunks, this.#chunk.subarray(0, this.#length)];
  }

  #startChunk(): void {
    this.#chunks.push(this.#chunk.subarray(0, this.#length));
    this.#chunk = Buffer.allocUnsafe(CHUNK_BYTES);
    this.#length = 0;
  }

  /** The code for the run of zeros and the value's size in bits, and then those bits. */
  #writeValue(codes: Int32Array, zeros: number, value: number): void {
    const size = 32 - Math.clz32(Math.abs(value));
    this.#writeCode(codes[(zeros << 4) | size]!);
    this.#writeBits(value < 0 ? value + (1 << size) - 1 : value, size);
  }

  #writeCode(lengthAndCode: number): void {
    this.#writeBits(lengthAndCode & 0xffff, lengthAndCode >> 16);
  }

  #writeBits(bits: number, count: number): void {
    const pending = (this.#pending << count) | bits;
    for (this.#count += count; this.#count >= 8; this.#count -= 8) {
      const byte = (pending >>> (this.#count - 8)) & 0xff;
      this.#chunk[this.#length++] = byte;
      // A zero is stuffed after 0xFF, so that the byte is not taken for a marker.
      if (byte === 0xff) this.#chunk[this.#length++] = 0;
    }
    this.#pending = pending & 0xff;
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

  // The even frequencies come from the sums.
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
