// The bits of packet headers. After a byte of 0xff only seven bits of the next are used, so that no marker appears.

/** Reads bits. Past the end of the bytes it gives zeros, and sets `overran`. */
export class BitReader {
  overran = false;
  #byte = 0;
  #left = 0;

  constructor(
    private readonly bytes: Uint8Array,
    private at: number,
  ) {}

  bit(): number {
    if (this.#left === 0) {
      this.#left = this.#byte === 0xff ? 7 : 8;
      if (this.at >= this.bytes.length) this.overran = true;
      this.#byte = this.overran ? 0 : this.bytes[this.at++]!;
    }
    return (this.#byte >> --this.#left) & 1;
  }

  bits(count: number): number {
    let value = 0;
    for (let i = 0; i < count; i++) value = value * 2 + this.bit();
    return value;
  }

  /** The offset after the header. */
  finish(): number {
    return this.#byte === 0xff ? this.at + 1 : this.at;
  }
}

/** The bytes of a number, the highest first, as codestreams and boxes store it. */
export const u16 = (value: number) => [value >> 8, value & 0xff];
export const u32 = (value: number) => [value >>> 24, (value >> 16) & 0xff, (value >> 8) & 0xff, value & 0xff];

/** Up to this many bytes, a loop is quicker than a call of `Buffer.copy`. */
const SHORT_COPY = 64;

/** Builds a codestream in memory of its own, which can be moved to another thread. */
export class StreamWriter {
  length = 0;
  #bytes: Buffer<ArrayBuffer>;
  #byte = 0;
  #used = 0;
  #room = 8;

  constructor(capacity: number) {
    this.#bytes = Buffer.allocUnsafeSlow(capacity);
  }

  get written(): Buffer<ArrayBuffer> {
    return this.#bytes.subarray(0, this.length);
  }

  /** Leaves room to be filled later, and returns its offset. */
  reserve(length: number): number {
    const start = this.length;
    this.length += length;
    if (this.length > this.#bytes.length) {
      const larger = Buffer.allocUnsafeSlow(Math.ceil(this.length * 1.5));
      this.#bytes.copy(larger, 0, 0, start);
      this.#bytes = larger;
    }
    return start;
  }

  /** Fills room that was reserved with `length` bytes of `source`. */
  fill(at: number, source: Buffer, start: number, length: number): void {
    const bytes = this.#bytes;
    if (length > SHORT_COPY) source.copy(bytes, at, start, start + length);
    else for (let done = 0; done < length; done++) bytes[at + done] = source[start + done]!;
  }

  bytes(values: ArrayLike<number>): void {
    const at = this.reserve(values.length);
    this.#bytes.set(values, at);
  }

  bit(value: number): void {
    this.#byte = (this.#byte << 1) | value;
    if (++this.#used === this.#room) this.#emit();
  }

  bits(value: number, count: number): void {
    for (let at = count - 1; at >= 0; at--) this.bit(at < 32 ? (value >>> at) & 1 : 0);
  }

  /** Ends a packet header. */
  align(): void {
    while (this.#used > 0 || this.#room === 7) this.bit(0);
  }

  #emit(): void {
    const at = this.reserve(1);
    this.#bytes[at] = this.#byte;
    this.#room = this.#byte === 0xff ? 7 : 8;
    this.#byte = 0;
    this.#used = 0;
  }
}
