// The boxes that make a codestream a JP2 file (ISO/IEC 15444-1, annex I).
import type { EncodeExtras, Raster } from '../../../src/plugin.js';
import { readTags, xmpPacket } from '../../../src/plugin-unstable.js';
import { u16, u32 } from '../codestream/bits.js';
import { XMP_UUID } from '../container/boxes.js';
import { COLOR_METHOD } from '../container/color.js';

type Field = Buffer | string | readonly number[];

const SPACE = { srgb: 16, gray: 17 } as const;
const EIGHT_BITS = 7;
const WAVELET_COMPRESSION = 7;
const METRES_AN_INCH = 0.0254;

const bytesOf = (field: Field) => (typeof field === 'string' ? Buffer.from(field, 'latin1') : Buffer.from(field));

function box(type: string, ...fields: Field[]): Buffer {
  const body = Buffer.concat(fields.map(bytesOf));
  return Buffer.concat([bytesOf(u32(body.length + 8)), bytesOf(type), body]);
}

/** JP2 itself admits only profiles of curves and a matrix. One of look-up tables needs a method of JPX. */
const hasTables = (profile: Buffer) => readTags(profile)?.has('A2B0');

function colorBox({ channels, profile }: Omit<Raster, 'data'>): Buffer {
  if (!profile) return box('colr', [COLOR_METHOD.enumerated, 0, 0], u32(channels < 3 ? SPACE.gray : SPACE.srgb));
  return box('colr', [hasTables(profile) ? COLOR_METHOD.anyProfile : COLOR_METHOD.matrixProfile, 0, 0], profile);
}

/** Each channel has a number, a type (colour or opacity), and the colour that it is, or 0 for all of them. */
function alphaBox(channels: number): Buffer {
  const colors = Array.from({ length: channels - 1 }, (_, index) => [index, 0, index + 1]);
  return box('cdef', [channels, ...colors.flat(), channels - 1, 1, 0].flatMap(u16));
}

/** A resolution box, in pixels per metre. A denominator of 254 keeps whole numbers of pixels per inch exact. */
function resolutionBox(density: number): Buffer {
  const exponent = Math.floor(Math.log10(density)) - 3;
  const denominator = 254;
  const fraction = [...u16(Math.round(density / 10 ** exponent)), ...u16(denominator)];
  const power = (exponent + Math.round(Math.log10(denominator / METRES_AN_INCH))) & 0xff;
  return box('res ', box('resc', fraction, fraction, [power, power]));
}

export function writeJp2(codestream: readonly Buffer[], image: Omit<Raster, 'data'>, { density, xmp }: EncodeExtras) {
  const { width, height, channels, profile } = image;
  const brand = profile && hasTables(profile) ? 'jpx ' : 'jp2 ';
  const length = codestream.reduce((sum, part) => sum + part.length, 0);
  return Buffer.concat([
    box('jP  ', '\r\n\x87\n'),
    box('ftyp', brand, u32(0), brand),
    box(
      'jp2h',
      box('ihdr', u32(height), u32(width), u16(channels), [EIGHT_BITS, WAVELET_COMPRESSION, 0, 0]),
      colorBox(image),
      channels % 2 === 0 ? alphaBox(channels) : [],
      density ? resolutionBox(density) : [],
    ),
    ...(xmp ? [box('uuid', Buffer.from(XMP_UUID, 'hex'), Buffer.from(xmpPacket(xmp)))] : []),
    bytesOf(u32(length + 8)),
    bytesOf('jp2c'),
    ...codestream,
  ]);
}
