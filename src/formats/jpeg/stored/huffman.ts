import { LRUCache } from 'lru-cache';
import { getOrCreate } from '../../../support/once.js';
import { peek } from './bits.js';

/** How many bits index a lookup table. Two tables of this width fit the processor's level 1 cache. */
const WINDOW = 12;
/** This bit of an entry of `skips` is set if the last symbol skipped ends the block. */
const ENDS_BLOCK = 0x20;
/** An entry of `skips` counts the bits skipped in its lowest five bits, and the coefficients from this bit up. */
const ADVANCE_SHIFT = 6;

const ZERO_RUN = 0xf0;
/** A bit position beyond any data, which stands for damage. */
const FAILED = 2 ** 29;

export interface HuffmanTable {
  /** Indexed by the next WINDOW bits. An entry is `length << 8 | symbol`, or 0 if the code is longer than WINDOW. */
  readonly short: Uint16Array;
  /** Indexed by the next WINDOW bits. An entry says how many bits and AC coefficients the codes in them cover. */
  readonly skips: Uint16Array;
  /** Indexed by symbol. An entry is `length << 16 | code`, or 0 if the symbol has no code. */
  readonly codes: Int32Array;
  /** Indexed by code length: `limits` is one past the last code, and `offsets` turns a code into a `symbols` index. */
  readonly limits: Int32Array;
  readonly offsets: Int32Array;
  readonly symbols: Uint8Array;
}

/** Built tables are cached, because most files use the same four. */
const built = new LRUCache<string, HuffmanTable>({ max: 64 });

/** The lookup tables for a stored Huffman table, which is sixteen counts that have been checked, then the symbols. */
export function huffmanTable(stored: Buffer): HuffmanTable {
  return getOrCreate(built, stored.toString('latin1'), () => buildTable(stored));
}

function buildTable(stored: Buffer): HuffmanTable {
  const symbols = Uint8Array.from(stored.subarray(16));
  const short = new Uint16Array(1 << WINDOW);
  const codes = new Int32Array(256);
  const limits = new Int32Array(17);
  const offsets = new Int32Array(17);
  for (let length = 1, code = 0, index = 0; length <= 16; length++, code <<= 1) {
    offsets[length] = index - code;
    for (let left = stored[length - 1]!; left > 0; left--, code++) {
      const symbol = symbols[index++]!;
      const spare = WINDOW - length;
      codes[symbol] = (length << 16) | code;
      if (spare >= 0) short.fill((length << 8) | symbol, code << spare, (code + 1) << spare);
    }
    limits[length] = code;
  }
  return { short, skips: short.map((_, window) => skipFor(short, window)), codes, limits, offsets, symbols };
}

/** The entry of `skips` for a window. The last symbol's value bits may lie beyond it, as only their number matters. */
function skipFor(short: Uint16Array, window: number): number {
  let bits = 0;
  let advance = 0;
  while (bits < WINDOW) {
    const entry = short[(window << bits) & ((1 << WINDOW) - 1)]!;
    const length = entry >> 8;
    if (length === 0 || bits + length > WINDOW) break;
    if (isEndOfBlock(entry & 0xff)) return (bits + length) | ENDS_BLOCK | (advance << ADVANCE_SHIFT);
    bits += length + (entry & 15);
    advance += ((entry >> 4) & 15) + 1;
  }
  // If no code fits the window, an advance of 64 makes `skipCoefficients` fall back on `readSymbol`.
  return bits | ((bits === 0 ? 64 : advance) << ADVANCE_SHIFT);
}

function isEndOfBlock(symbol: number): boolean {
  return (symbol & 15) === 0 && symbol !== ZERO_RUN;
}

/** `length << 8 | symbol` for the code at the top of 32 bits, or 0 if they start no code. */
export function readSymbol(table: HuffmanTable, bits: number): number {
  return table.short[bits >>> (32 - WINDOW)]! || readLongSymbol(table, bits);
}

function readLongSymbol({ limits, offsets, symbols }: HuffmanTable, bits: number): number {
  for (let length = WINDOW + 1; length <= 16; length++) {
    const code = bits >>> (32 - length);
    if (code < limits[length]!) return (length << 8) | symbols[code + offsets[length]!]!;
  }
  return 0;
}

/** The position after the AC coefficients of the block, or one beyond any data if they are damaged. */
export function skipCoefficients(table: HuffmanTable, start: number): number {
  const { skips } = table;
  let position = start;
  let next = 1;
  for (;;) {
    const bits = peek(position);
    const skip = skips[bits >>> (32 - WINDOW)]!;
    const advanced = next + (skip >> ADVANCE_SHIFT);
    if (advanced < 64) {
      position += skip & 31;
      if (skip & ENDS_BLOCK) return position;
      next = advanced;
      continue;
    }
    // One symbol is read singly if its code is long, or if the block may reach its last coefficient in this window.
    const code = readSymbol(table, bits);
    if (code === 0) return FAILED;
    position += (code >> 8) + (code & 15);
    if (isEndOfBlock(code & 0xff)) return position;
    next += ((code >> 4) & 15) + 1;
    if (next >= 64) return next === 64 ? position : FAILED;
  }
}
