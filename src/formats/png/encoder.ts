import { crc32, deflateSync } from 'node:zlib';
import type { Encoder } from '../../codec/encoder.js';
import { areaOf, FORMATS } from '../../image/index.js';
import { deflate, hasLibdeflate, LIBDEFLATE } from '../../native/libdeflate.js';
import { viewOf } from '../../pixels/copy-rows.js';
import type { Raster } from '../../pixels/raster.js';
import { getOrCreate } from '../../support/once.js';
import { borrow, giveBack } from '../../support/spare-buffers.js';

/** Larger pictures stream through sharp, which holds only a few rows of them. */
const MAX_QUICK_PIXELS = 1024 * 1024;

export const pngEncoder: Encoder = {
  name: 'PNGEncoder',
  format: FORMATS.png,
  cost: () => ({ bytesPerPixel: 0, slowness: 4 }),
  carriesProfile: true,
  optionalParts: [LIBDEFLATE],
  settings: (config) => ({ level: config.get('encoder.PNGEncoder.compression_level') }),
  pipe: (image, { level }) => image.png({ compressionLevel: Number(level), adaptiveFiltering: level !== 0 }),
  suits: (size, { level }) => areaOf(size) <= MAX_QUICK_PIXELS && level !== 0 && hasLibdeflate(),
  encode: (raster, { level }) => writePng(raster, Number(level)),
};

const SIGNATURE = Buffer.from('89504e470d0a1a0a', 'hex');
/** PNG's colour type for each number of channels. */
const COLOR_TYPES = { 1: 0, 2: 4, 3: 2, 4: 6 };
/** Each row is stored as its difference from the row above. Of PNG's filters, this does the most for the least work. */
const UP_FILTER = 2;

async function writePng(raster: Raster, level: number): Promise<Buffer | undefined> {
  const rows = filterRows(raster);
  const compressed = await deflate(rows, level);
  if (!compressed) return undefined;
  const header = Buffer.from([0, 0, 0, 0, 0, 0, 0, 0, 8, COLOR_TYPES[raster.channels], 0, 0, 0]);
  header.writeUInt32BE(raster.width, 0);
  header.writeUInt32BE(raster.height, 4);
  const png = Buffer.concat([
    SIGNATURE,
    ...chunk('IHDR', header),
    ...profileChunk(raster.profile),
    ...chunk('IDAT', compressed),
    ...chunk('IEND', Buffer.alloc(0)),
  ]);
  giveBack([rows, compressed]);
  return png;
}

function chunk(type: string, data: Buffer): Buffer[] {
  const head = Buffer.from(`....${type}`, 'latin1');
  head.writeUInt32BE(data.length);
  const checksum = Buffer.allocUnsafe(4);
  // Given an empty buffer, zlib may start the checksum again instead of leaving it as it is.
  checksum.writeUInt32BE(data.length > 0 ? crc32(data, crc32(type)) : crc32(type));
  return [head, data, checksum];
}

const profileChunks = new WeakMap<Buffer, Buffer[]>();

function profileChunk(profile: Buffer | undefined): Buffer[] {
  if (!profile) return [];
  // The profile follows its name, the zero that ends the name, and a zero that stands for Deflate.
  const write = () => chunk('iCCP', Buffer.concat([Buffer.from('icc\0\0'), deflateSync(profile)]));
  return getOrCreate(profileChunks, profile, write);
}

/** The highest bit of each byte of a word. */
const HIGH_BITS = 0x80808080 | 0;

function filterRows({ data, width, height, channels }: Raster): Buffer {
  const stride = width * channels;
  const rows = borrow((stride + 1) * height);
  const [from, to] = [viewOf(data), viewOf(rows)];
  rows[0] = UP_FILTER;
  data.copy(rows, 1, 0, stride);
  for (let row = 1, at = stride, target = stride + 1; row < height; row++) {
    const end = at + stride;
    rows[target++] = UP_FILTER;
    for (; at + 4 <= end; at += 4, target += 4) {
      const here = from.getInt32(at, true);
      const above = from.getInt32(at - stride, true);
      // Four bytes are subtracted at once. Their high bits are worked out apart, so that no byte borrows from the next.
      to.setInt32(target, ((here | HIGH_BITS) - (above & ~HIGH_BITS)) ^ ((here ^ ~above) & HIGH_BITS), true);
    }
    for (; at < end; at++) rows[target++] = data[at]! - data[at - stride]!;
  }
  return rows;
}
