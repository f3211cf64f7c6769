// Makes an ICC profile from the ITU-T H.273 code numbers by which HEIF and video describe their colours.
import { writeProfile } from './profile.js';

type Xyz = readonly [number, number, number];

interface Gamut {
  readonly name: string;
  /** Red, green and blue, adapted to the D50 white of ICC profiles. */
  readonly colorants: readonly [Xyz, Xyz, Xyz];
}

interface TransferCurve {
  readonly name: string;
  /** Converts a stored value to linear light, both from 0 to 1. */
  toLight(value: number): number;
}

const gamut = (name: string, ...colorants: [Xyz, Xyz, Xyz]): Gamut => ({ name, colorants });
const SRGB = gamut('sRGB', [0.43607, 0.22249, 0.01392], [0.38515, 0.71687, 0.09708], [0.14307, 0.06061, 0.7141]);
const P3 = gamut('P3', [0.51512, 0.2412, -0.00105], [0.29198, 0.69225, 0.04189], [0.1571, 0.06657, 0.78407]);
const BT2020 = gamut('BT.2020', [0.67348, 0.27904, -0.00193], [0.16566, 0.67535, 0.02998], [0.12505, 0.04561, 0.79684]);
const D50: Xyz = [0.9642, 1, 0.82491];

/** The gamuts by their ColourPrimaries code. The others are so near to sRGB that browsers show them as that. */
const GAMUTS: Readonly<Record<number, Gamut>> = { 9: BT2020, 11: P3, 12: P3 };

/** In high dynamic range, the white of paper is this many candelas a square metre (ITU-R BT.2408). */
const PAPER_WHITE = 203;
/** Light above this share of paper white is compressed, so that highlights fit on an ordinary screen. */
const KNEE = 0.6;

function toneMapped(candelas: number): number {
  const light = candelas / PAPER_WHITE;
  return light <= KNEE ? light : 1 - (1 - KNEE) ** 2 / (light - KNEE + (1 - KNEE));
}

// The constants of these three curves are those of IEC 61966-2-1 and ITU-R BT.2100.
const SRGB_CURVE: TransferCurve = {
  name: 'sRGB',
  toLight: (v) => (v <= 0.04045 ? v / 12.92 : ((v + 0.055) / 1.055) ** 2.4),
};
const PQ: TransferCurve = {
  name: 'PQ',
  toLight(value) {
    const root = value ** (1 / 78.84375);
    return toneMapped(
      10_000 * (Math.max(0, root - 0.8359375) / (18.8515625 - 18.6875 * root)) ** (1 / 0.1593017578125),
    );
  },
};
const HLG: TransferCurve = {
  name: 'HLG',
  toLight(value) {
    const scene = value <= 0.5 ? value ** 2 / 3 : (Math.exp((value - 0.55991073) / 0.17883277) + 0.28466892) / 12;
    return toneMapped(1000 * scene ** 1.2);
  },
};

/** The curves by their TransferCharacteristics code. Browsers show the others with the curve of sRGB. */
const CURVES: Readonly<Record<number, TransferCurve>> = {
  8: { name: 'linear', toLight: (value) => value },
  16: PQ,
  18: HLG,
};

/** An ICC profile for RGB values that have these two codes. Undefined where they can be shown as sRGB. */
export function profileForCodes(primaries: number, transfer: number): Buffer | undefined {
  const [{ name, colorants }, curve] = [GAMUTS[primaries] ?? SRGB, CURVES[transfer] ?? SRGB_CURVE];
  if (name === SRGB.name && curve === SRGB_CURVE) return undefined;
  const table = curveTag(curve);
  // The header is that of a version 2 display profile.
  const header = Buffer.alloc(80);
  header.write('\x02\x10\0\0mntrRGB XYZ ', 8, 'latin1');
  header.write('acsp', 36, 'latin1');
  xyzTag(D50).copy(header, 68, 8);
  return writeProfile(header, [
    ['desc', descriptionTag(`${name} primaries, ${curve.name} curve`)],
    ['cprt', Buffer.from('text\0\0\0\0No copyright\0\0\0\0', 'latin1')],
    ['wtpt', xyzTag(D50)],
    ...colorants.map((colorant, index) => [`${'rgb'[index]}XYZ`, xyzTag(colorant)] as const),
    ...[...'rgb'].map((color) => [`${color}TRC`, table] as const),
  ]);
}

/** Every tag starts with its type and four zeros, and fills a whole number of words. */
function emptyTag(type: string, length: number): Buffer {
  const tag = Buffer.alloc(4 * Math.ceil((8 + length) / 4));
  tag.write(type, 'latin1');
  return tag;
}

function xyzTag(xyz: Xyz): Buffer {
  const tag = emptyTag('XYZ ', 12);
  for (const [index, value] of xyz.entries()) tag.writeInt32BE(Math.round(value * 65_536), 8 + 4 * index);
  return tag;
}

/** A curve tag with one entry for each 8-bit value. */
function curveTag({ toLight }: TransferCurve): Buffer {
  const tag = emptyTag('curv', 4 + 2 * 256);
  tag.writeUInt32BE(256, 8);
  for (let value = 0; value < 256; value++)
    tag.writeUInt16BE(Math.round(toLight(value / 255) * 65_535), 12 + 2 * value);
  return tag;
}

/** After its text, a description has this much room for Unicode and Macintosh versions, which may stay empty. */
const OTHER_SCRIPTS_BYTES = 78;

function descriptionTag(text: string): Buffer {
  const tag = emptyTag('desc', 4 + text.length + 1 + OTHER_SCRIPTS_BYTES);
  tag.writeUInt32BE(text.length + 1, 8);
  tag.write(text, 12, 'latin1');
  return tag;
}
