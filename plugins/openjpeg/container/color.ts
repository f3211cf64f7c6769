import type { ImageComponent } from '../codestream/main-header.js';
import { corrupt, unsupported } from '../errors.js';
import type { WarnOfFault } from '../warnings.js';
import type { Boxes } from './boxes.js';

/** Where one channel of the output comes from. */
export interface OutputChannel {
  readonly component: number;
  /** The 8-bit value of each sample, where that is not a plain scaling. */
  readonly values?: Uint8Array;
  /** Whether the samples are indexes into a palette, so they cannot be averaged. */
  readonly indexed?: boolean;
}

/** How components become 8-bit channels: those of the colour space in their usual order, then any alpha. */
export interface ColorMapping {
  readonly space: 'gray' | 'rgb' | 'ycc' | 'cmyk' | 'lab';
  readonly channels: readonly OutputChannel[];
  readonly alpha: 'none' | 'straight' | 'premultiplied';
}

type Space = ColorMapping['space'];

const COLOR_COUNTS = { gray: 1, rgb: 3, ycc: 3, cmyk: 4, lab: 3 } as const;
/** The number of the bi-level colour space. Some writers also give it for a space that they do not know. */
const WHITE_IS_ZERO = 0;
/** The size of the largest palette: 1024 entries of 255 columns. */
const MAX_PALETTE_VALUES = 2 ** 18;
/** Colour spaces by the number that a colour box gives. */
const ENUMERATED: Readonly<Record<number, Space>> = {
  1: 'ycc',
  3: 'ycc',
  4: 'ycc',
  12: 'cmyk',
  14: 'lab',
  15: 'gray',
  16: 'rgb',
  17: 'gray',
  18: 'ycc',
  20: 'rgb',
  21: 'rgb',
  24: 'ycc',
};
const UNREADABLE: Readonly<Record<number, string>> = { 9: 'PhotoYCC', 11: 'CMY', 13: 'YCCK', 19: 'Jab' };
const PROFILE_SPACES: Readonly<Record<string, Space>> = { GRAY: 'gray', 'RGB ': 'rgb', CMYK: 'cmyk' };

// The first byte of a colour box says whether a number or a profile follows, after two more bytes.
export const COLOR_METHOD = { enumerated: 1, matrixProfile: 2, anyProfile: 3 } as const;
/** The types that a channel definition box can give. */
const CHANNEL_TYPE = { color: 0, opacity: 1, premultiplied: 2 } as const;

/** The first embedded ICC profile, valid or not. */
export function embeddedProfile({ headers }: Boxes): Buffer | undefined {
  return headers
    .get('colr')
    ?.find((box) => box[0] === COLOR_METHOD.matrixProfile || box[0] === COLOR_METHOD.anyProfile)
    ?.subarray(3);
}

const enumeratedBox = ({ headers }: Boxes) =>
  headers.get('colr')?.find((box) => box[0] === COLOR_METHOD.enumerated && box.length >= 7);
const enumeratedSpace = (boxes: Boxes) => enumeratedBox(boxes)?.readUInt32BE(3);

/** A palette box has a count of entries, a count of columns, the depth of each column, and then the entries. */
function readPalette(box: Buffer): Uint8Array[] {
  const entries = box.length < 3 ? 0 : box.readUInt16BE(0);
  const depths = [...box.subarray(3, 3 + (box[2] ?? 0))].map((depth) => (depth & 0x7f) + 1);
  const rowLength = depths.reduce((sum, depth) => sum + Math.ceil(depth / 8), 0);
  let at = 3 + depths.length;
  if (
    !entries ||
    entries * depths.length > MAX_PALETTE_VALUES ||
    depths.some((depth) => depth > 38) ||
    box.length < at + entries * rowLength
  ) {
    throw corrupt('its palette is not valid');
  }
  return depths.map((depth) => {
    const start = at;
    const bytes = Math.ceil(depth / 8);
    at += bytes;
    const values = Array.from({ length: entries }, (_, index) => box.readUIntBE(start + index * rowLength, bytes));
    // Some writers give the indexes' bit depth in place of the colours'. Colours that exceed it fill whole bytes.
    const top = 2 ** (values.some((value) => value >= 2 ** depth) ? 8 * bytes : depth) - 1;
    return Uint8Array.from(values, (value) => Math.round((value * 255) / top));
  });
}

function storedChannels({ headers }: Boxes, count: number, warn: WarnOfFault): OutputChannel[] {
  const palette = headers.get('pclr')?.[0];
  const mapping = headers.get('cmap')?.[0];
  if (!palette) return Array.from({ length: count }, (_, component) => ({ component }));
  const columns = readPalette(palette);
  const inOrder = columns.map((column) => ({ component: 0, values: column, indexed: true }));
  if (!mapping) return inOrder;
  const mapped = Array.from({ length: Math.min(mapping.length >> 2, 1024) }, (_, index): OutputChannel => {
    const component = mapping.readUInt16BE(index * 4);
    const direct = mapping[index * 4 + 2] === 0;
    const column = columns[mapping[index * 4 + 3]!];
    if (component >= count || !(direct || column)) throw corrupt('it maps a channel that it does not have');
    return direct ? { component } : { component, values: column!, indexed: true };
  });
  // Some writers fill in only the first entry of the component mapping, which leaves palette columns unused.
  const unused = columns.some((column) => !mapped.some((channel) => channel.values === column));
  if (count > 1 || !unused) return mapped;
  warn('its mapping leaves out part of its palette');
  return inOrder;
}

function statedSpace(boxes: Boxes): Space | undefined {
  const enumerated = enumeratedSpace(boxes) ?? -1;
  if (UNREADABLE[enumerated]) throw unsupported(`the ${UNREADABLE[enumerated]} colour space`);
  return ENUMERATED[enumerated] ?? PROFILE_SPACES[embeddedProfile(boxes)?.toString('latin1', 16, 20) ?? ''];
}

/** Decides the colour space of `count` channels. `colorCount` is that count without any channel defined as alpha. */
function chooseSpace(boxes: Boxes, components: readonly ImageComponent[], count: number, colorCount: number): Space {
  const stated = statedSpace(boxes);
  if (count < 3) return 'gray';
  // Writers leave luma with subsampled chroma labelled as RGB, or unlabelled.
  const [first, second] = components;
  const chromaSubsampled = components.length === 3 && second!.dx > first!.dx && components[2]!.dx > first!.dx;
  if (chromaSubsampled && stated !== 'lab') return 'ycc';
  if (stated) return COLOR_COUNTS[stated] <= count ? stated : 'rgb';
  // OpenJPEG up to 2.5.0 has no label for CMYK and writes zero, whereas it does label RGB with alpha.
  return enumeratedSpace(boxes) === WHITE_IS_ZERO && colorCount === COLOR_COUNTS.cmyk ? 'cmyk' : 'rgb';
}

function readDefinitions(box: Buffer | undefined, channels: readonly OutputChannel[]) {
  if (!box || box.length < 2) return [];
  const count = Math.min(box.readUInt16BE(0), Math.floor((box.length - 2) / 6));
  return Array.from({ length: count }, (_, index) => ({
    channel: channels[box.readUInt16BE(2 + index * 6)],
    type: box.readUInt16BE(4 + index * 6),
    color: box.readUInt16BE(6 + index * 6),
  })).filter(({ channel }) => channel);
}

/** Maps samples to L from 0 to 255, or to a or b as a signed byte, by the range and offset that `box` may state. */
function labChannel(
  { component, indexed }: OutputChannel,
  axis: number,
  { precision }: ImageComponent,
  box: Buffer,
): OutputChannel {
  if (indexed) throw unsupported('a palette of Lab colours');
  const top = 2 ** precision - 1;
  const stated = box.length >= 31;
  const range = stated ? box.readUInt32BE(7 + axis * 8) : [100, 170, 200][axis]!;
  const offset = stated ? box.readUInt32BE(11 + axis * 8) : [0, 1 / 2, 3 / 8][axis]! * (top + 1);
  const [scale, least] = axis === 0 ? [2.55, 0] : [1, -128];
  const byteOf = (sample: number) => Math.round(((sample - offset) * range * scale) / top);
  const clamped = (sample: number) => Math.max(least, Math.min(byteOf(sample), least + 255));
  return { component, values: Uint8Array.from({ length: top + 1 }, (_, sample) => clamped(sample)) };
}

export function mapColor(boxes: Boxes, components: readonly ImageComponent[], warn: WarnOfFault): ColorMapping {
  const stored = storedChannels(boxes, components.length, warn);
  if (stored.length === 0) throw corrupt('it has no channels');
  const definitions = readDefinitions(boxes.headers.get('cdef')?.[0], stored);
  const opacity = definitions.find(({ type }) => type === CHANNEL_TYPE.opacity || type === CHANNEL_TYPE.premultiplied);
  const stated = statedSpace(boxes);
  const space = chooseSpace(boxes, components, stored.length, stored.length - (opacity ? 1 : 0));
  if (stated && stated !== space) warn('its channels do not fit the colour space that it states');
  const count = COLOR_COUNTS[space];
  const colors = stored
    .slice(0, count)
    .map(
      (usual, index) =>
        definitions.find(({ type, color }) => type === CHANNEL_TYPE.color && color === index + 1)?.channel ?? usual,
    );
  const isBilevel = space === 'gray' && !colors[0]!.indexed && components[colors[0]!.component]!.precision === 1;
  if (enumeratedSpace(boxes) === WHITE_IS_ZERO && isBilevel) {
    colors[0] = { component: colors[0]!.component, values: Uint8Array.of(255, 0) };
  }
  if (space === 'lab') {
    const box = enumeratedBox(boxes)!;
    return {
      space,
      channels: colors.map((it, axis) => labChannel(it, axis, components[it.component]!, box)),
      alpha: 'none',
    };
  }
  // With no definitions, one spare channel is alpha, as other readers take it.
  const spare = definitions.length === 0 && stored.length === count + 1 ? stored[count] : undefined;
  const alpha = opacity?.channel ?? spare;
  if (!alpha || colors.includes(alpha)) return { space, channels: colors, alpha: 'none' };
  return {
    space,
    channels: [...colors, alpha],
    alpha: opacity?.type === CHANNEL_TYPE.premultiplied ? 'premultiplied' : 'straight',
  };
}
