// The inner loops that turn stored samples of any depth into bytes.
import { viewOf } from '../../../pixels/copy-rows.js';
import type { TiffLayout } from '../layout.js';

/** Some samples of one stored row, and where their bytes go. */
interface SampleRun {
  readonly from: Buffer;
  readonly rowStart: number;
  /** The index of the first sample to convert, from the start of the row. */
  readonly first: number;
  readonly step: number;
  readonly count: number;
  readonly to: Buffer;
  readonly toStart: number;
  readonly toStep: number;
}

export type Converter = (run: SampleRun) => void;

export interface SampleType {
  readonly bits: number;
  readonly format: TiffLayout['format'];
  readonly littleEndian: boolean;
}

/** Up to this depth, every value of a sample is converted beforehand and then looked up. */
export const DEEPEST_TABLE = 16;

/**
 * Takes one byte of each sample, counted from the highest, and inverts the bits that `flip` has. Keeping the highest
 * is also how libvips reduces depth, so streamed pixels match.
 */
export function byteConverter({ bits, littleEndian }: SampleType, byte: number, flip: number): Converter {
  const size = bits / 8;
  return ({ from, rowStart, first, step, count, to, toStart, toStep }) => {
    let at = rowStart + first * size + (littleEndian ? size - 1 - byte : byte);
    for (let index = 0; index < count; index++, at += step * size) to[toStart + index * toStep] = from[at]! ^ flip;
  };
}

/** Gives each sample the byte that `byteOf` has for its value. */
export function valueConverter(type: SampleType, byteOf: (value: number) => number): Converter {
  if (type.bits > DEEPEST_TABLE) return wideConverter(type, byteOf);
  const table = new Uint8Array(2 ** type.bits);
  for (let code = 0; code < table.length; code++) table[code] = byteOf(numberOf(code, type));
  return type.bits === 16 ? shortConverter(type, table) : packedConverter(type, table);
}

/** A converter that passes each floating-point sample's value to `see`, and writes only zeros. */
export function observer(type: SampleType, see: (value: number) => void): Converter {
  return wideConverter(type, (value) => {
    see(value);
    return 0;
  });
}

function numberOf(code: number, { bits, format }: SampleType): number {
  if (format === 'float') return halfToNumber(code);
  return format === 'signed' && code >= 2 ** (bits - 1) ? code - 2 ** bits : code;
}

/** A 16-bit float has a sign, 5 bits of exponent with a bias of 15, and 10 bits of fraction. */
function halfToNumber(half: number): number {
  const exponent = (half >> 10) & 31;
  const fraction = (half & 1023) / 1024;
  const magnitude = exponent === 0 ? fraction * 2 ** -14 : (1 + fraction) * 2 ** (exponent - 15);
  return half & 0x8000 ? -magnitude : magnitude;
}

function shortConverter({ littleEndian }: SampleType, table: Uint8Array): Converter {
  const [high, low] = littleEndian ? [1, 0] : [0, 1];
  return ({ from, rowStart, first, step, count, to, toStart, toStep }) => {
    for (let index = 0, at = rowStart + 2 * first; index < count; index++, at += 2 * step) {
      to[toStart + index * toStep] = table[(from[at + high]! << 8) | from[at + low]!]!;
    }
  };
}

/** Samples that do not fill whole bytes are packed from the high bit down, in either byte order. */
function packedConverter({ bits }: SampleType, table: Uint8Array): Converter {
  const mask = table.length - 1;
  return ({ from, rowStart, first, step, count, to, toStart, toStep }) => {
    let at = rowStart + Math.floor((first * bits) / 8);
    let bit = (first * bits) % 8;
    for (let index = 0; index < count; index++) {
      let threeBytes = from[at]! << 16;
      if (bit + bits > 8) threeBytes |= from[at + 1]! << 8;
      if (bit + bits > 16) threeBytes |= from[at + 2]!;
      to[toStart + index * toStep] = table[(threeBytes >> (24 - bit - bits)) & mask]!;
      bit += step * bits;
      at += bit >> 3;
      bit &= 7;
    }
  };
}

function wideConverter(type: SampleType, byteOf: (value: number) => number): Converter {
  const size = type.bits / 8;
  const read = wideReader(type);
  return ({ from, rowStart, first, step, count, to, toStart, toStep }) => {
    const view = viewOf(from);
    for (let index = 0, at = rowStart + first * size; index < count; index++, at += step * size) {
      to[toStart + index * toStep] = byteOf(read(view, at));
    }
  };
}

function wideReader({ bits, format, littleEndian }: SampleType): (view: DataView, at: number) => number {
  if (format === 'float') {
    if (bits === 16) return (view, at) => halfToNumber(view.getUint16(at, littleEndian));
    return bits === 32
      ? (view, at) => view.getFloat32(at, littleEndian)
      : (view, at) => view.getFloat64(at, littleEndian);
  }
  const size = bits / 8;
  const [highest, downward] = littleEndian ? [size - 1, -1] : [0, 1];
  return (view, at) => {
    let value = format === 'signed' ? view.getInt8(at + highest) : view.getUint8(at + highest);
    for (let byte = 1; byte < size; byte++) value = value * 256 + view.getUint8(at + highest + byte * downward);
    return value;
  };
}
