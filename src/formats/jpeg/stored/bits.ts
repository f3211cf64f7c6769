import { MARKER } from '../segments.js';

/** The most coded bytes that one call handles, which bounds how long it holds the event loop. */
export const MAX_BYTES = 384 * 1024;
/** Room for a reader to run one block past the end of damaged data before it notices. */
const SLACK = 512;

// Scratch space. It is only used within one synchronous call, so all callers can share it.
const plainBytes = new Uint8Array(MAX_BYTES + SLACK);
/** Coded data with its stuffed bytes and restart markers taken out. */
const plain = new DataView(plainBytes.buffer);
/** The output is larger, because stuffing can double the bytes and the DC differences at seams can grow. */
const outputBytes = new Uint8Array(4 * MAX_BYTES);
const output = new DataView(outputBytes.buffer);

/** Where one tile's coded data lies in `plain`, in bytes. */
export interface JpegScan {
  readonly start: number;
  readonly end: number;
  /** Where each restart marker stood, from `start`. */
  readonly restarts: readonly number[];
  readonly checksum: number;
}

/** Whether any of a word's four bytes is 0xFF. */
function holdsFF(word: number): boolean {
  return ((~word - 0x01010101) & word & 0x80808080) !== 0;
}

/** Copies the coded data that starts at `from` to `start` in `plain`. Undefined unless it ends as an image does. */
export function unstuff(stream: Buffer, from: number, start: number): JpegScan | undefined {
  const { length } = stream;
  if (start + length - from > MAX_BYTES) return undefined;
  const view = new DataView(stream.buffer, stream.byteOffset, length);
  const restarts: number[] = [];
  let at = from;
  let end = start;
  let checksum = 0;
  while (at + 1 < length) {
    for (; at + 6 <= length; at += 4, end += 4) {
      const word = view.getInt32(at, true);
      if (holdsFF(word)) break;
      plain.setInt32(end, word, true);
      checksum = Math.imul(((checksum << 13) | (checksum >>> 19)) ^ word, 0x01000193);
    }
    const byte = stream[at++]!;
    const next = stream[at]!;
    if (byte !== 0xff || next === 0) {
      plainBytes[end++] = byte;
      checksum = Math.imul(checksum ^ byte, 0x01000193);
      if (byte === 0xff) at++;
    } else if (next === MARKER.endOfImage) {
      return { start, end, restarts, checksum };
    } else if (next === MARKER.firstRestart + (restarts.length & 7)) {
      restarts.push(end - start);
      at++;
    } else if (next !== 0xff) break;
  }
  return undefined;
}

/** At least 25 bits of `plain`, from bit `position`, at the top of a word. */
export function peek(position: number): number {
  return plain.getInt32(position >>> 3) << (position & 7);
}

/** Writes coded data, stuffed, into scratch space that the next writer reuses. */
export class BitWriter {
  #length = 0;
  /** The bits that are not yet written: the lowest `#count` of this number, always fewer than 8. */
  #pending = 0;
  #count = 0;

  /** Writes up to 24 bits. */
  write(bits: number, count: number): void {
    const pending = (this.#pending << count) | bits;
    let left = this.#count + count;
    while (left >= 8) {
      left -= 8;
      this.#length = putByte((pending >>> left) & 0xff, this.#length);
    }
    this.#pending = pending & 0xff;
    this.#count = left;
  }

  /** Writes an entry of a Huffman table's `codes`. */
  writeCode(lengthAndCode: number): void {
    this.write(lengthAndCode & 0xffff, lengthAndCode >> 16);
  }

  /** Writes the code for a run of zeros and the value's size in bits, and then those bits. False if there is no such code. */
  writeValue(codes: Int32Array, zeros: number, value: number): boolean {
    const size = 32 - Math.clz32(Math.abs(value));
    const code = codes[(zeros << 4) | size]!;
    this.writeCode(code);
    this.write(value < 0 ? value + (1 << size) - 1 : value, size);
    return code !== 0;
  }

  /** Copies out the whole bytes written so far, so that another writer can use the scratch space meanwhile. */
  take(): Buffer {
    const bytes = Buffer.from(outputBytes.subarray(0, this.#length));
    this.#length = 0;
    return bytes;
  }

  /** Copies bits `from` up to `to` of `plain`. */
  copy(from: number, to: number): void {
    let position = from;
    if (to - position >= 64) {
      const toByte = 8 - this.#count;
      this.write(peek(position) >>> (32 - toByte), toByte);
      position += toByte;
      const words = (to - position) >>> 5;
      this.#length = copyWords(position, words, this.#length);
      position += words << 5;
    }
    for (; position < to; position += 24) {
      const count = Math.min(24, to - position);
      this.write(peek(position) >>> (32 - count), count);
    }
  }

  /** Pads the last byte and adds the end marker. The result is valid only until the next writer starts. */
  finish(): Uint8Array {
    const padding = -this.#count & 7;
    this.write((1 << padding) - 1, padding);
    output.setUint16(this.#length, 0xff00 | MARKER.endOfImage);
    return outputBytes.subarray(0, this.#length + 2);
  }
}

function putByte(byte: number, at: number): number {
  outputBytes[at] = byte;
  if (byte !== 0xff) return at + 1;
  outputBytes[at + 1] = 0;
  return at + 2;
}

function copyWords(position: number, count: number, start: number): number {
  const shift = position & 7;
  let at = start;
  for (let from = position >>> 3, end = from + 4 * count; from < end; from += 4) {
    const word = (plain.getInt32(from) << shift) | (plainBytes[from + 4]! >>> (8 - shift));
    if (holdsFF(word)) {
      for (let down = 24; down >= 0; down -= 8) at = putByte((word >>> down) & 0xff, at);
    } else {
      output.setInt32(at, word);
      at += 4;
    }
  }
  return at;
}
