import { decodedBits } from './decompress.js';
import { corrupt } from './faults.js';
import type { TiffFile } from './file.js';
import { colorSpaceOf, type Layout } from './layout.js';
import { PHOTOMETRIC, TAG } from './tags.js';

/** A run of samples in a row, and where their 8-bit values go. */
export interface Run {
  readonly from: Buffer;
  readonly rowStart: number;
  /** In samples, from the start of the row. */
  readonly first: number;
  readonly step: number;
  readonly count: number;
  readonly to: Buffer;
  readonly toStart: number;
  readonly toStep: number;
}

/** How one 8-bit channel is made from one of the stored samples. */
export interface Channel {
  readonly sample: number;
  /** The values are the stored bytes. */
  readonly verbatim: boolean;
  convert(run: Run): void;
}

/** The colour channels, then alpha. A palette gives three from its one sample. */
export async function readChannels(file: TiffFile, layout: Layout): Promise<Channel[]> {
  const { entries, alpha, colors } = layout;
  const [low = 0] = await file.numbers(entries.get(TAG.minSample), 1);
  const [high = 1] = await file.numbers(entries.get(TAG.maxSample), 1);
  const range: Range = high > low && Number.isFinite(high - low) ? [low, high] : [0, 1];
  const channels =
    layout.photometric === PHOTOMETRIC.palette
      ? await paletteChannels(file, layout)
      : Array.from({ length: colors }, (_, sample) => channelOf(layout, sample, range, file.littleEndian));
  return alpha ? [...channels, channelOf(layout, alpha.sample, [0, 1], file.littleEndian)] : channels;
}

/** The size of the tables that an image's channels keep. */
export function lookupBytes({ bits, colors, photometric }: Layout): number {
  const tabled = bits <= 16 && (bits % 8 !== 0 || photometric === PHOTOMETRIC.palette);
  return tabled ? (colors + 2) * 2 ** bits : 0;
}

/** The floating-point values that become 0 and 255. */
type Range = readonly [number, number];

function channelOf(layout: Layout, sample: number, range: Range, littleEndian: boolean): Channel {
  const { format, photometric, colors } = layout;
  const bits = decodedBits(layout);
  const color = sample < colors;
  const lab = color && colorSpaceOf(layout) === 'lab';
  const inverted = photometric === PHOTOMETRIC.minIsWhite || (photometric === PHOTOMETRIC.separated && colors === 1);
  let flip = color && inverted ? 0xff : 0;
  // Flipping the top bit moves between signed and offset values. Lab is wanted signed, all else offset.
  if (lab ? sample > 0 && (photometric === PHOTOMETRIC.iccLab || format === 'float') : format === 'signed')
    flip ^= 0x80;
  const verbatim = bits === 8 && flip === 0;
  if (format === 'float') {
    const labRange: Range = sample === 0 ? [0, 100] : [-128, 127];
    return { sample, verbatim, convert: floatConverter(bits, littleEndian, lab ? labRange : range, flip) };
  }
  if (bits % 8 === 0) return { sample, verbatim, convert: highByteConverter(bits / 8, littleEndian, flip) };
  const widen = (value: number) => (bits < 8 ? Math.round((value * 255) / (2 ** bits - 1)) : value >> (bits - 8));
  const table = Uint8Array.from({ length: 2 ** bits }, (_, value) => widen(value) ^ flip);
  return { sample, verbatim, convert: tableConverter(bits, littleEndian, table) };
}

async function paletteChannels(file: TiffFile, layout: Layout): Promise<Channel[]> {
  const count = 2 ** layout.bits;
  const map = await file.numbers(layout.entries.get(TAG.colorMap), 3 * count);
  if (map.length < 3 * count) throw corrupt('its palette is missing or too short');
  // Some writers fill the 16-bit palette with 8-bit values.
  const shift = map.some((value) => value > 255) ? 8 : 0;
  const bits = decodedBits(layout);
  return [0, 1, 2].map((color) => {
    const entry = (value: number) => map[color * count + (value >> (bits - layout.bits))]! >> shift;
    const table = Uint8Array.from({ length: 2 ** bits }, (_, value) => entry(value));
    return { sample: 0, verbatim: false, convert: tableConverter(bits, file.littleEndian, table) };
  });
}

/** Keeping the high byte is also how libvips reduces depth, so streamed pixels match. */
function highByteConverter(size: number, littleEndian: boolean, flip: number): Channel['convert'] {
  return ({ from, rowStart, first, step, count, to, toStart, toStep }) => {
    let at = rowStart + first * size + (littleEndian ? size - 1 : 0);
    for (let index = 0; index < count; index++, at += step * size) to[toStart + index * toStep] = from[at]! ^ flip;
  };
}

/** Up to 16 bits. Samples that do not fill whole bytes are packed from the high bit down, in either byte order. */
function tableConverter(bits: number, littleEndian: boolean, table: Uint8Array): Channel['convert'] {
  const mask = 2 ** bits - 1;
  const swapped = bits === 16 && littleEndian;
  return ({ from, rowStart, first, step, count, to, toStart, toStep }) => {
    let at = rowStart + Math.floor((first * bits) / 8);
    let bit = (first * bits) % 8;
    for (let index = 0; index < count; index++) {
      let window = from[at]! << 16;
      if (bit + bits > 8) window |= from[at + 1]! << 8;
      if (bit + bits > 16) window |= from[at + 2]!;
      const value = swapped ? from[at]! | (from[at + 1]! << 8) : (window >> (24 - bit - bits)) & mask;
      to[toStart + index * toStep] = table[value]!;
      bit += step * bits;
      at += bit >> 3;
      bit &= 7;
    }
  };
}

function floatConverter(bits: number, littleEndian: boolean, [low, high]: Range, flip: number): Channel['convert'] {
  const size = bits / 8;
  const scale = 255 / (high - low);
  const read = (view: DataView, at: number) => {
    if (bits === 32) return view.getFloat32(at, littleEndian);
    return bits === 64 ? view.getFloat64(at, littleEndian) : halfToNumber(view.getUint16(at, littleEndian));
  };
  return ({ from, rowStart, first, step, count, to, toStart, toStep }) => {
    const view = new DataView(from.buffer, from.byteOffset, from.length);
    for (let index = 0, at = rowStart + first * size; index < count; index++, at += step * size) {
      to[toStart + index * toStep] = Math.min(Math.max((read(view, at) - low) * scale + 0.5, 0), 255) ^ flip;
    }
  };
}

function halfToNumber(half: number): number {
  const exponent = (half >> 10) & 31;
  const fraction = (half & 1023) / 1024;
  const magnitude = exponent === 0 ? fraction * 2 ** -14 : (1 + fraction) * 2 ** (exponent - 15);
  return half & 0x8000 ? -magnitude : magnitude;
}
