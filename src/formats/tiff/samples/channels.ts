import type { SampleChoice } from '../../../codec/abstract-decoder.js';
import { decodedBits, holdsPictures } from '../codecs.js';
import { corrupt } from '../errors.js';
import type { TiffFile } from '../file.js';
import { colorSpaceOf, type TiffLayout } from '../layout.js';
import { PHOTOMETRIC, TAG } from '../tags.js';
import {
  byteConverter,
  type Converter,
  DEEPEST_TABLE,
  observer,
  type SampleType,
  valueConverter,
} from './converters.js';

/** How one byte of each decoded pixel is made from one of the stored samples. */
export interface Channel {
  readonly sample: number;
  /** Whether the byte is the stored one, unchanged. */
  readonly verbatim: boolean;
  readonly convert: Converter;
}

/** A request for chosen samples, or for 16 bits, instead of the usual 8-bit picture. */
export interface SampleRequest extends SampleChoice {
  /** Each sample becomes two bytes, the low one first. */
  readonly sixteenBits?: boolean;
  /** The floating-point values that become black and white where there is no window. */
  readonly floatRange?: SampleRange;
  /** Called with the value of each floating-point sample other than alpha. The resulting pixels are black. */
  readonly observe?: (value: number) => void;
}

/** The values that become black and white. */
export type SampleRange = readonly [low: number, high: number];

/** The masks for inverting a byte. Inverting the sign bit converts between signed and offset (unsigned) values. */
const [SIGN_BIT, ALL_BITS] = [0x80, 0xff];
export const UNIT_RANGE: SampleRange = [0, 1];
/** The ranges of L, a and b in floating point. */
const LAB_RANGES: readonly SampleRange[] = [
  [0, 100],
  [-128, 127],
  [-128, 127],
];

/** The colour channels and then alpha, or else the bands that were chosen. A palette gives three from its one sample. */
export async function readChannels(file: TiffFile, layout: TiffLayout, wanted: SampleRequest = {}): Promise<Channel[]> {
  const { alpha, colors } = layout;
  const { floatRange = UNIT_RANGE, observe } = wanted;
  const format = holdsPictures(layout) ? 'unsigned' : layout.format;
  const type: SampleType = { bits: decodedBits(layout), format, littleEndian: file.littleEndian };
  const isLab = colorSpaceOf(layout) === 'lab';

  function channelsOfSample(sample: number): Channel[] {
    const isAlpha = sample === alpha?.sample;
    if (observe && !isAlpha) return [{ sample, verbatim: false, convert: observer(type, observe) }];
    const ownRange = isAlpha ? UNIT_RANGE : (isLab && LAB_RANGES[sample]) || floatRange;
    const window = isAlpha && !wanted.bands ? undefined : wanted.window;
    const range = window ?? (format === 'float' ? ownRange : undefined);
    const flip = flipOf(layout, type, sample, wanted.bands !== undefined, range !== undefined);
    const bytes = wanted.sixteenBits ? [1, 0] : [0];
    const verbatim = type.bits === 8 && flip === 0 && !range && !wanted.sixteenBits;
    return bytes.map((byte) => ({ sample, verbatim, convert: converterOf(type, range, bytes.length, byte, flip) }));
  }

  if (wanted.bands) return wanted.bands.flatMap(channelsOfSample);
  const colorChannels =
    layout.photometric === PHOTOMETRIC.palette
      ? await paletteChannels(file, layout)
      : Array.from({ length: colors }, (_, sample) => channelsOfSample(sample)).flat();
  return alpha ? [...colorChannels, ...channelsOfSample(alpha.sample)] : colorChannels;
}

/** The size of the tables that an image's channels keep. */
export function lookupBytes({ bits, format, colors, photometric }: TiffLayout): number {
  const needsTables = bits % 8 !== 0 || format === 'float' || photometric === PHOTOMETRIC.palette;
  // A palette has three tables for its one colour sample, and alpha may add another.
  return needsTables && bits <= DEEPEST_TABLE ? (colors + 3) * 2 ** bits : 0;
}

/** The bits to invert in a sample's highest byte. A value that was scaled to a range is already unsigned. */
function flipOf(
  layout: TiffLayout,
  { format }: SampleType,
  sample: number,
  isBand: boolean,
  hasRange: boolean,
): number {
  const { photometric, colors } = layout;
  const isColor = sample < colors;
  const isInverted = photometric === PHOTOMETRIC.minIsWhite || (photometric === PHOTOMETRIC.separated && colors === 1);
  const isLab = isColor && colorSpaceOf(layout) === 'lab';
  const arrivesSigned = !hasRange && (isLab ? sample > 0 && photometric === PHOTOMETRIC.cieLab : format === 'signed');
  // libvips takes Lab's a and b as signed values.
  const leavesSigned = isLab && sample > 0 && !isBand;
  return (isColor && isInverted ? ALL_BITS : 0) ^ (arrivesSigned === leavesSigned ? 0 : SIGN_BIT);
}

/** Makes one of the `size` bytes of a sample's new value, counted from the highest. */
function converterOf(
  type: SampleType,
  range: SampleRange | undefined,
  size: number,
  byte: number,
  flip: number,
): Converter {
  // Inverting all bits applies to every byte of a sample, but inverting the sign only to its highest byte.
  const ownFlip = byte === 0 ? flip : flip & 1 ? ALL_BITS : 0;
  if (!range && type.bits % 8 === 0) return byteConverter(type, Math.min(byte, type.bits / 8 - 1), ownFlip);
  const [white, shift] = [2 ** (8 * size) - 1, 8 * (size - 1 - byte)];
  const [low, high] = range ?? [0, 2 ** type.bits - 1];
  const scale = white / (high - low);
  const scaled = (value: number) => Math.min(Math.max((value - low) * scale + 0.5, 0), white);
  if (range) return valueConverter(type, (value) => (scaled(value) >> shift) ^ ownFlip);
  // A sample with too few bits is scaled up to the full range, and a sample with too many loses its lowest bits.
  const surplus = type.bits - 8 * size;
  const byteOf = (code: number) => ((surplus > 0 ? code >> surplus : scaled(code)) >> shift) ^ ownFlip;
  return valueConverter({ ...type, format: 'unsigned' }, byteOf);
}

async function paletteChannels(file: TiffFile, layout: TiffLayout): Promise<Channel[]> {
  const count = 2 ** layout.bits;
  const map = await file.numbers(layout.entries.get(TAG.colorMap), 3 * count);
  if (map.length < 3 * count) throw corrupt('its palette is missing or too short');
  // Some writers fill the 16-bit palette with 8-bit values.
  const shift = map.some((value) => value > 255) ? 8 : 0;
  const type: SampleType = { bits: decodedBits(layout), format: 'unsigned', littleEndian: file.littleEndian };
  return [0, 1, 2].map((color) => {
    const byteOf = (index: number) => map[color * count + (index >> (type.bits - layout.bits))]! >> shift;
    return { sample: 0, verbatim: false, convert: valueConverter(type, byteOf) };
  });
}
