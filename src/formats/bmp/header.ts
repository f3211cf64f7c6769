import { corrupt, FileWindow, truncated } from '../../codec/file-window.js';
import { checkPageSize, LIMITS } from '../../codec/limits.js';
import type { Size } from '../../image/index.js';
import type { ByteRange, ByteReader } from '../../source/byte-reader.js';
import { CasabaError } from '../../support/errors.js';

const [FILE_HEADER, DATA_OFFSET_AT] = [14, 10];
const [OLDEST_HEADER, SHARED_FIELDS, SECOND_OS2_HEADER, LATEST_HEADER] = [12, 40, 64, 124];
/** The header sizes of OS/2 version 1, of version 2 short and whole, and of Windows versions 1 to 5. */
const HEADER_SIZES = [OLDEST_HEADER, 16, SECOND_OS2_HEADER, SHARED_FIELDS, 52, 56, 108, LATEST_HEADER];
const HEADERS_AND_PALETTE_BYTES = 2048;
/** The colour space "MBED", written backwards as a little-endian number. */
const EMBEDDED_PROFILE = 'DEBM';
const METRES_PER_INCH = 0.0254;
const [PLAIN, RLE8, RLE4, BITFIELDS, ALPHA_BITFIELDS] = [0, 1, 2, 3, 6];
/** The bits in a pixel that each compression can have. */
const DEPTHS: Readonly<Record<number, readonly number[]>> = {
  [PLAIN]: [1, 2, 4, 8, 16, 24, 32],
  [RLE8]: [8],
  [RLE4]: [4],
  [BITFIELDS]: [16, 32],
  [ALPHA_BITFIELDS]: [16, 32],
};

export interface BmpHeader {
  readonly size: Size;
  readonly topDown: boolean;
  readonly bits: number;
  readonly runLength: boolean;
  readonly dataOffset: number;
  /** Bytes from one row to the next. It does not apply to run-length coded files. */
  readonly stride: number;
  /** The palette of 256 RGB colours, in a file of up to 8 bits a pixel. */
  readonly palette: Buffer | undefined;
  /** The bit masks of red, green, blue and any alpha, in a file of 16 or 32 bits a pixel. */
  readonly masks: readonly number[];
  readonly density: number;
  readonly densityDown: number;
  readonly icc: Buffer | undefined;
}

/** Reads a BMP file, or a DIB, which is the same without the file header. */
export async function readBmpHeader(reader: ByteReader): Promise<BmpHeader> {
  const file = new FileWindow(reader, 'BMP', HEADERS_AND_PALETTE_BYTES);
  const head = await file.exactly(0, FILE_HEADER + 4);
  const start = head.toString('latin1', 0, 2) === 'BM' ? FILE_HEADER : 0;
  const headerSize = head.readUInt32LE(start);
  if (!HEADER_SIZES.includes(headerSize)) throw corrupt('BMP', 'has a header of unknown size');
  const fields = fieldsOf(await file.exactly(start, headerSize), start);
  const { width, height, bits, compression } = fields;
  if (!DEPTHS[compression]?.includes(bits)) {
    throw new CasabaError(
      'SOURCE_UNSUPPORTED',
      `A BMP of ${bits} bits with compression ${compression} cannot be read.`,
    );
  }
  const size = checkPageSize({ width, height: Math.abs(height) });
  const runLength = compression === RLE8 || compression === RLE4;
  const stride = Math.ceil((width * bits) / 32) * 4;
  // The last row's padding is often missing.
  const dataBytes = runLength ? 2 : stride * (size.height - 1) + Math.ceil((width * bits) / 8);
  // Some writers leave the offset at zero. The pixels then follow the palette, as they do in a DIB.
  const dataOffset = (start > 0 && head.readUInt32LE(DATA_OFFSET_AT)) || endOfPalette(fields);
  if (dataOffset < fields.end) throw corrupt('BMP', 'puts its pixels inside its header');
  if (dataOffset + dataBytes > reader.size) throw truncated('BMP');
  return {
    size,
    topDown: height < 0,
    bits,
    runLength,
    dataOffset,
    stride,
    palette: bits <= 8 ? await readPalette(file, fields, dataOffset) : undefined,
    masks: bits === 16 || bits === 32 ? await readMasks(file, fields) : [],
    density: fields.pixelsPerMetre * METRES_PER_INCH,
    densityDown: fields.pixelsPerMetreDown * METRES_PER_INCH,
    icc: await readProfile(reader, fields),
  };
}

type HeaderFields = ReturnType<typeof fieldsOf>;

/** The fields of any version of the header, with zero for those that it lacks. `start` is its place in the file. */
function fieldsOf(header: Buffer, start: number) {
  const latest = Buffer.alloc(LATEST_HEADER);
  const isOldest = header.length === OLDEST_HEADER;
  // OS/2's version 2 header differs from that of Windows after the shared fields, so the rest is left as zeros.
  header.copy(latest, 0, 0, header.length === SECOND_OS2_HEADER ? SHARED_FIELDS : header.length);
  const bits = latest.readUInt16LE(isOldest ? 10 : 14);
  return {
    start,
    end: start + header.length,
    width: isOldest ? latest.readUInt16LE(4) : latest.readInt32LE(4),
    height: isOldest ? latest.readUInt16LE(6) : latest.readInt32LE(8),
    bits,
    compression: latest.readUInt32LE(16),
    pixelsPerMetre: latest.readUInt32LE(24),
    pixelsPerMetreDown: latest.readUInt32LE(28),
    colors: latest.readUInt32LE(32) || (bits <= 8 ? 2 ** bits : 0),
    colorBytes: isOldest ? 3 : 4,
    alphaMask: latest.readUInt32LE(52),
    colorSpace: latest.toString('latin1', 56, 60),
    profile: { offset: start + latest.readUInt32LE(112), length: latest.readUInt32LE(116) },
  };
}

/** The masks are at the same place whether they are part of the header or follow it. */
function masksRange({ start, compression }: HeaderFields): ByteRange {
  const count = compression === ALPHA_BITFIELDS ? 4 : compression === BITFIELDS ? 3 : 0;
  return { offset: start + SHARED_FIELDS, length: 4 * count };
}

function endOfPalette(fields: HeaderFields): number {
  const { offset, length } = masksRange(fields);
  return Math.max(fields.end, length > 0 ? offset + length : 0) + fields.colors * fields.colorBytes;
}

async function readPalette(file: FileWindow, fields: HeaderFields, dataOffset: number): Promise<Buffer> {
  const { end, colors, colorBytes, bits } = fields;
  const count = Math.min(colors, 2 ** bits, Math.floor((dataOffset - end) / colorBytes));
  if (count === 0) throw corrupt('BMP', 'has no palette');
  const stored = await file.exactly(end, count * colorBytes);
  const palette = Buffer.alloc(256 * 3);
  // The file stores each colour as blue, green, red, so the bytes are reversed.
  for (let at = 0; at < count; at++) palette.writeUIntBE(stored.readUIntLE(at * colorBytes, 3), at * 3, 3);
  return palette;
}

async function readMasks(file: FileWindow, fields: HeaderFields): Promise<number[]> {
  const { bits, compression } = fields;
  let masks = bits === 16 ? [0x7c00, 0x3e0, 0x1f] : [0xff0000, 0xff00, 0xff];
  let alpha = fields.alphaMask;
  if (compression !== PLAIN) {
    const { offset, length } = masksRange(fields);
    const stored = await file.exactly(offset, length);
    masks = [0, 4, 8].map((at) => stored.readUInt32LE(at));
    if (compression === ALPHA_BITFIELDS) alpha = stored.readUInt32LE(12);
  }
  const usable = alpha !== 0 && alpha < 2 ** bits && masks.every((mask) => (mask & alpha) === 0);
  return usable ? [...masks, alpha] : masks;
}

/** Only an embedded profile is read, since a linked one names a file on the writer's machine. */
async function readProfile(reader: ByteReader, { colorSpace, profile }: HeaderFields): Promise<Buffer | undefined> {
  const { offset, length } = profile;
  const embedded = colorSpace === EMBEDDED_PROFILE && length > 0 && length <= LIMITS.metadataBytes;
  return embedded && offset + length <= reader.size ? Buffer.from(await reader.read(offset, length)) : undefined;
}
