import { type JpegScan, peek } from './bits.js';
import { type HuffmanTable, huffmanTable, readSymbol, skipCoefficients } from './huffman.js';
import type { TileCoding } from './tile-coding.js';

/**
 * A run is consecutive MCUs of one row. Its bits can be copied unchanged, except for each component's first DC
 * difference. A run is stored as these fields for each component, with positions in bits from the scan's start.
 */
export const RUN = {
  /** The bits to copy run from the end of the component's first DC difference to the next component's, or the end. */
  from: 0,
  to: 1,
  firstDc: 2,
  lastDc: 3,
  fields: 4,
} as const;

export interface McuColumns {
  readonly first: number;
  readonly end: number;
}

/** A larger DC value cannot come from 8-bit samples, so it is a sign of damage. */
const MAX_DC = 2047;
/** The restart interval of a tile without restart markers, which is more MCUs than any tile has. */
const NO_RESTARTS = 2 ** 29;

/**
 * Follows a tile's codes without decoding them, to find the runs within `span`. For each row of MCUs the result holds
 * the number of runs, then the runs. Undefined unless the codes are sound and end exactly where the data does.
 */
export function findRuns(coding: TileCoding, scan: JpegScan, span: McuColumns): Int32Array | undefined {
  const columns = Math.ceil(coding.size.width / coding.mcu.width);
  const rows = Math.ceil(coding.size.height / coding.mcu.height);
  const walker = new Walker(coding, scan);
  const runs: number[] = [];
  for (let row = 0; row < rows; row++) {
    const counter = runs.push(0) - 1;
    for (let column = 0; column < columns; ) {
      const wanted = column >= span.first && column < span.end;
      const stop = wanted ? span.end : column < span.first ? span.first : columns;
      const passed = walker.pass(stop - column, wanted ? runs : []);
      if (passed === 0) return undefined;
      if (wanted) runs[counter]!++;
      column += passed;
    }
  }
  return walker.isAtEnd() ? new Int32Array(runs) : undefined;
}

class Walker {
  readonly #components: { readonly blocks: number; readonly dc: HuffmanTable; readonly ac: HuffmanTable }[];
  readonly #predictors = new Int32Array(3);
  readonly #interval: number;
  readonly #scan: JpegScan;
  #position: number;
  #restarts = 0;
  #untilRestart: number;

  constructor({ components, restartInterval }: TileCoding, scan: JpegScan) {
    this.#components = components.map(({ blocks, dc, ac }) => ({ blocks, dc: huffmanTable(dc), ac: huffmanTable(ac) }));
    this.#interval = restartInterval || NO_RESTARTS;
    this.#untilRestart = this.#interval;
    this.#scan = scan;
    this.#position = scan.start * 8;
  }

  /** Skips up to `most` MCUs, and appends them to `runs` as one run. Returns how many it skipped, or 0 on damage. */
  pass(most: number, runs: number[]): number {
    if (this.#untilRestart === 0 && !this.#restart()) return 0;
    const count = Math.min(most, this.#untilRestart);
    const components = this.#components;
    const predictors = this.#predictors;
    const origin = this.#scan.start * 8;
    const limit = this.#scan.end * 8;
    const run = runs.length;
    let position = this.#position;
    for (let mcu = 0; mcu < count; mcu++) {
      for (let index = 0; index < components.length; index++) {
        const { blocks, dc, ac } = components[index]!;
        let value = predictors[index]!;
        for (let block = 0; block < blocks; block++) {
          const code = readSymbol(dc, peek(position));
          const size = code & 0xff;
          if (code === 0 || size > 11) return 0;
          const afterCode = position + (code >> 8);
          value += differenceOf(peek(afterCode), size);
          if (mcu === 0 && block === 0) {
            if (index > 0) runs[runs.length - RUN.fields + RUN.to] = position - origin;
            runs.push(afterCode + size - origin, 0, value, 0);
          }
          position = skipCoefficients(ac, afterCode + size);
          if (position > limit || value > MAX_DC || value < -MAX_DC) return 0;
        }
        predictors[index] = value;
      }
    }
    runs[runs.length - RUN.fields + RUN.to] = position - origin;
    for (let index = 0; index < components.length; index++) {
      runs[run + index * RUN.fields + RUN.lastDc] = predictors[index]!;
    }
    this.#position = position;
    this.#untilRestart -= count;
    return count;
  }

  isAtEnd(): boolean {
    return (this.#position + 7) >> 3 === this.#scan.end;
  }

  #restart(): boolean {
    const byte = (this.#position + 7) >> 3;
    this.#position = byte * 8;
    this.#predictors.fill(0);
    this.#untilRestart = this.#interval;
    return this.#scan.restarts[this.#restarts++] === byte - this.#scan.start;
  }
}

/** The signed value in the top `size` bits. It has no branch, as the sign cannot be predicted. */
function differenceOf(bits: number, size: number): number {
  return ((bits >>> 1) >>> (31 - size)) + (~(bits >> 31) & (1 - (1 << size)));
}
