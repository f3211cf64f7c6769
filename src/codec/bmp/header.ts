import type { Size } from '../../image/index.js';
import type { ByteReader } from '../../source/byte-reader.js';
import { CasabaError } from '../../support/errors.js';
import { corrupt, FileWindow, truncated } from '../file-window.js';
import { checkPageSize, LIMITS } from '../limits.js';

const FILE_HEADER = 14;
/** OS/2's two sizes and the part of its second that some write, then Windows versions 1 to 5. */
const HEADER_SIZES = [12, 16, 64, 40, 52, 56, 108, 124];
const [PLAIN, RLE8, RLE4, BITFIELDS, ALPHA_BITFIELDS] = [0, 1, 2, 3, 6];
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
  /** Bytes from one row to the next, unless `runLength`. */
  readonly stride: number;
  /** 256 RGB colours, for 8 bits and fewer. */
  readonly palette: Buffer | undefined;
  /** Red, green, blue and, if there is any, alpha, for 16 and 32 bits. */
  readonly masks: readonly number[];
  readonly density: number;
  readonly icc: Buffer | undefined;
}

export async function readBmpHeader(reader: ByteReader): Promise<BmpHeader> {
  const file = new FileWindow(reader, 'BMP', 2048);
  const start = await file.exactly(0, FILE_HEADER + 4);
  const [dataOffset, headerSize] = [start.readUInt32LE(10), start.readUInt32LE(14)];
  if (!HEADER_SIZES.includes(headerSize)) throw corrupt('BMP', 'has a header of unknown size');
  const fields = asVersion5(await file.exactly(FILE_HEADER, headerSize));
  const [height, bits, compression] = [fields.readInt32LE(8), fields.readUInt16LE(14), fields.readUInt32LE(16)];
  if (!DEPTHS[compression]?.includes(bits)) {
    throw new CasabaError(
      'SOURCE_UNSUPPORTED',
      `A BMP of ${bits} bits with compression ${compression} cannot be read.`,
    );
  }
  const size = checkPageSize({ width: fields.readInt32LE(4), height: Math.abs(height) });
  const runLength = compression === RLE8 || compression === RLE4;
  const stride = Math.ceil((size.width * bits) / 32) * 4;
  // The last row's padding is often missing.
  const dataBytes = runLength ? 2 : stride * (size.height - 1) + Math.ceil((size.width * bits) / 8);
  if (dataOffset < FILE_HEADER + headerSize) throw corrupt('BMP', 'puts its pixels inside its header');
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
    density: fields.readUInt32LE(24) * 0.0254,
    icc: await readProfile(reader, fields),
  };
}

/** Any version of the header in the layout of the latest, with zero for the fields that it lacks. */
function asVersion5(header: Buffer): Buffer {
  const fields = Buffer.alloc(124);
  if (header.length === 12) {
    fields.writeUInt32LE(12, 0);
    fields.writeUInt32LE(header.readUInt16LE(4), 4);
    fields.writeUInt32LE(header.readUInt16LE(6), 8);
    header.copy(fields, 12, 8);
  } else {
    header.copy(fields, 0, 0, header.length === 64 ? 40 : header.length);
  }
  return fields;
}

async function readPalette(file: FileWindow, fields: Buffer, dataOffset: number): Promise<Buffer> {
  const start = FILE_HEADER + fields.readUInt32LE(0);
  const entry = fields.readUInt32LE(0) === 12 ? 3 : 4;
  const count = Math.min(fields.readUInt32LE(32) || 256, 2 ** fields[14]!, Math.floor((dataOffset - start) / entry));
  if (count === 0) throw corrupt('BMP', 'has no palette');
  const stored = await file.exactly(start, count * entry);
  const palette = Buffer.alloc(256 * 3);
  for (let index = 0; index < count; index++) palette.writeUIntBE(stored.readUIntLE(index * entry, 3), index * 3, 3);
  return palette;
}

async function readMasks(file: FileWindow, fields: Buffer): Promise<number[]> {
  const [bits, compression] = [fields[14]!, fields.readUInt32LE(16)];
  let masks = bits === 16 ? [0x7c00, 0x3e0, 0x1f] : [0xff0000, 0xff00, 0xff];
  let alpha = fields.readUInt32LE(52);
  if (compression !== PLAIN) {
    // They are at the same place whether they are part of the header or follow it.
    const stored = await file.exactly(FILE_HEADER + 40, compression === ALPHA_BITFIELDS ? 16 : 12);
    masks = [0, 4, 8].map((at) => stored.readUInt32LE(at));
    if (compression === ALPHA_BITFIELDS) alpha = stored.readUInt32LE(12);
  }
  const usable = alpha !== 0 && alpha < 2 ** bits && masks.every((mask) => (mask & alpha) === 0);
  return usable ? [...masks, alpha] : masks;
}

/** Only an embedded one: a linked profile names a file on the writer's machine. */
async function readProfile(reader: ByteReader, fields: Buffer): Promise<Buffer | undefined> {
  const [offset, length] = [FILE_HEADER + fields.readUInt32LE(112), fields.readUInt32LE(116)];
  const embedded = fields.toString('latin1', 56, 60) === 'DEBM' && length > 0 && length <= LIMITS.metadataBytes;
  return embedded && offset + length <= reader.size ? Buffer.from(await reader.read(offset, length)) : undefined;
}
