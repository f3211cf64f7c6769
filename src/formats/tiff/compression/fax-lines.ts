import { LENGTH_BITS, LOOKUP_BITS, MAKE_UP, MODE, MODE_TABLE, RUN_TABLES } from './fax-codes.js';

/** An end-of-line code is at least this many zeros and a one. No other code has as many. */
const EOL_ZEROS = 11;
const NO_CODE = -1;
/** A line's list of colour changes ends with this many copies of its width, so that looking ahead needs no check. */
const EDGE_MARKS = 4;

/** How a line ended: at the image's width, past it, or at bits that are no code of a line. */
export type LineEnd = 'exact' | 'overrun' | 'stopped';

/** Reads the lines of one fax strip. A line is the list of places where its colour changes, starting from white. */
export class FaxLines {
  #byte = 0;
  #bit = 0;
  #line: Int32Array;
  #above: Int32Array;
  #changes = 0;

  constructor(
    private readonly bytes: Buffer,
    private readonly width: number,
  ) {
    // A sound line changes at most once for each pixel, and a last pair of runs may add two more.
    this.#line = new Int32Array(width + 2 + EDGE_MARKS).fill(width, 0, EDGE_MARKS);
    this.#above = new Int32Array(this.#line.length);
  }

  get isExhausted(): boolean {
    return this.#byte >= this.bytes.length;
  }

  /** Whether the last code that was read ran past the end of the data. */
  get isOverdrawn(): boolean {
    return this.#byte + this.#bit / 8 > this.bytes.length;
  }

  /** Whether an end-of-line code is next, or the zeros that fill the time before one. */
  get isAtEndOfLine(): boolean {
    return this.#peek(EOL_ZEROS) === 0;
  }

  /** Moves past the next end-of-line code, wherever it is. False if there is none. */
  skipEndOfLine(): boolean {
    for (let zeros = 0; !this.isExhausted; ) {
      if (this.readBit() === 0) zeros++;
      else if (zeros >= EOL_ZEROS) return true;
      else zeros = 0;
    }
    return false;
  }

  readBit(): number {
    const bit = this.#peek(1);
    this.#skip(1);
    return bit;
  }

  /** Moves the read position forward to the next multiple of `bytes` bytes. */
  align(bytes: number): void {
    this.#byte = Math.ceil((this.#byte + Math.sign(this.#bit)) / bytes) * bytes;
    this.#bit = 0;
  }

  /** Reads a line that is coded as runs of white and black in turn. */
  readRuns(): LineEnd {
    this.#startLine();
    let x = 0;
    while (x < this.width && this.#changes <= this.width) {
      const run = this.#readRun(this.#changes & 1);
      if (run === NO_CODE) break;
      x += run;
      this.#change(x);
    }
    return this.#endLine(x);
  }

  /** Reads a line that is coded by how it differs from the one above. */
  readDifferences(): LineEnd {
    this.#startLine();
    const above = this.#above;
    // The line starts just left of its first pixel, so that a change at that pixel lies ahead of it.
    let x = -1;
    for (let next = 0; x < this.width && this.#changes <= this.width; ) {
      const color = this.#changes & 1;
      // The reference is the first change in the line above that is right of x and changes to the opposite colour.
      while (next > 0 && above[next - 1]! > x) next--;
      while (above[next]! <= x) next++;
      const guide = next + ((next ^ color) & 1);
      const mode = this.#readCode(MODE_TABLE);
      if (mode === NO_CODE) break;
      if (mode === MODE.pass) {
        x = above[guide + 1]!;
      } else if (mode === MODE.horizontal) {
        const first = this.#readRun(color);
        const second = first === NO_CODE ? NO_CODE : this.#readRun(color ^ 1);
        if (second === NO_CODE) break;
        this.#change(Math.max(x, 0) + first);
        x = Math.max(x, 0) + first + second;
        this.#change(x);
      } else {
        const place = above[guide]! + mode - MODE.straightBelow;
        if (place < Math.max(x, 0)) break;
        x = place;
        this.#change(x);
      }
    }
    return this.#endLine(x);
  }

  /** Sets the bits of the black runs of the line last read, in a row of zeros. */
  paint(data: Buffer, rowStart: number): void {
    const line = this.#line;
    for (let index = 0; index < this.#changes; index += 2) {
      const [from, to] = [line[index]!, line[index + 1]!];
      if (from >= to) continue;
      let at = rowStart + (from >> 3);
      let bits = 0xff >> (from & 7);
      for (const last = rowStart + ((to - 1) >> 3); at < last; bits = 0xff) data[at++]! |= bits;
      data[at]! |= bits & (0xff80 >> ((to - 1) & 7));
    }
  }

  #startLine(): void {
    [this.#line, this.#above] = [this.#above, this.#line];
    this.#changes = 0;
  }

  #change(x: number): void {
    this.#line[this.#changes++] = Math.min(x, this.width);
  }

  #endLine(x: number): LineEnd {
    // What is left of a line that stops early is white.
    if (x < this.width && this.#changes & 1) this.#change(x);
    this.#line.fill(this.width, this.#changes, this.#changes + EDGE_MARKS);
    return x === this.width ? 'exact' : x > this.width ? 'overrun' : 'stopped';
  }

  #readRun(color: number): number {
    for (let run = 0; ; ) {
      const part = this.#readCode(RUN_TABLES[color]!);
      if (part === NO_CODE) return NO_CODE;
      run += part;
      if (part < MAKE_UP) return run;
    }
  }

  #readCode(table: Uint16Array): number {
    const entry = table[this.#peek(LOOKUP_BITS)]!;
    this.#skip(entry & (2 ** LENGTH_BITS - 1));
    return entry === 0 ? NO_CODE : entry >> LENGTH_BITS;
  }

  /** Past the end of the data, all bits are zero. */
  #peek(count: number): number {
    const { bytes } = this;
    const at = this.#byte;
    const word = ((bytes[at] ?? 0) << 24) | ((bytes[at + 1] ?? 0) << 16) | ((bytes[at + 2] ?? 0) << 8);
    return (word << this.#bit) >>> (32 - count);
  }

  #skip(count: number): void {
    this.#byte += (this.#bit + count) >> 3;
    this.#bit = (this.#bit + count) & 7;
  }
}
