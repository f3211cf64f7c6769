import { truncated } from '../../codec/file-window.js';
import type { Region } from '../../image/index.js';
import type { ByteReader } from '../../source/byte-reader.js';
import type { BmpHeader } from './header.js';

/** How much is read and converted before other requests get a turn. */
export const BAND_BYTES = 1024 * 1024;

/** A region to read, and the pixels to fill with it. */
export interface RegionFill {
  readonly region: Region;
  readonly data: Buffer;
  readonly channels: number;
  readonly signal: AbortSignal | undefined;
}

/** Converts pixels `from` up to `to` of a stored row, writing them at `at`. */
type RowReader = (row: Buffer, from: number, to: number, out: Buffer, at: number) => void;

/** The first of the stored rows that hold a region. */
export const firstStoredRow = ({ topDown, size }: BmpHeader, region: Region): number =>
  topDown ? region.y : size.height - region.y - region.height;

/** Reads `count` stored rows from `first`, a band at a time. `done` is the number of rows before each band. */
async function* bands(reader: ByteReader, header: BmpHeader, first: number, count: number) {
  const { dataOffset, stride, size, bits } = header;
  const step = Math.ceil(BAND_BYTES / stride);
  for (let done = 0; done < count; done += step) {
    const rows = Math.min(step, count - done);
    const length = (rows - 1) * stride + Math.ceil((size.width * bits) / 8);
    const bytes = await reader.read(dataOffset + (first + done) * stride, length);
    if (bytes.length < length) throw truncated('BMP');
    yield { bytes, rows, done };
  }
}

/** Reads a region of an uncompressed file. */
export async function readRows(reader: ByteReader, header: BmpHeader, fill: RegionFill): Promise<void> {
  const { region, data, channels, signal } = fill;
  const readRow = header.palette
    ? paletteRow(header, channels)
    : header.bits === 24
      ? bgrRow
      : maskedRow(header, channels);
  for await (const { bytes, rows, done } of bands(reader, header, firstStoredRow(header, region), region.height)) {
    signal?.throwIfAborted();
    for (let row = 0; row < rows; row++) {
      const y = header.topDown ? done + row : region.height - 1 - done - row;
      const stored = bytes.subarray(row * header.stride);
      readRow(stored, region.x, region.x + region.width, data, y * region.width * channels);
    }
  }
}

/** Whether any pixel has alpha. Some writers declare it and leave it at zero, and browsers show those files as opaque. */
export async function usesAlpha(reader: ByteReader, header: BmpHeader): Promise<boolean> {
  const { masks, bits, size, stride } = header;
  if (masks.length < 4) return false;
  for await (const { bytes, rows } of bands(reader, header, 0, size.height)) {
    for (let row = 0; row < rows; row++) {
      for (let x = 0; x < size.width; x++) {
        if (bytes.readUIntLE(row * stride + (x * bits) / 8, bits / 8) & masks[3]!) return true;
      }
    }
  }
  return false;
}

const bgrRow: RowReader = (row, from, to, out, start) => {
  for (let source = from * 3, at = start; source < to * 3; source += 3) {
    out[at++] = row[source + 2]!;
    out[at++] = row[source + 1]!;
    out[at++] = row[source]!;
  }
};

function paletteRow({ bits, palette }: BmpHeader, channels: number): RowReader {
  const mask = 2 ** bits - 1;
  return (row, from, to, out, start) => {
    for (let bit = from * bits, at = start; bit < to * bits; bit += bits) {
      const color = ((row[bit >> 3]! >> (8 - bits - (bit & 7))) & mask) * 3;
      for (let channel = 0; channel < channels; channel++) out[at++] = palette![color + channel]!;
    }
  };
}

function maskedRow({ bits, masks }: BmpHeader, channels: number): RowReader {
  const fields = masks.slice(0, channels).map((mask) => {
    const shift = 31 - Math.clz32(mask & -mask);
    return { mask, shift, scale: mask === 0 ? 0 : 255 / (mask >>> shift) };
  });
  return (row, from, to, out, start) => {
    for (let x = from, at = start; x < to; x++) {
      const pixel = bits === 16 ? row.readUInt16LE(x * 2) : row.readInt32LE(x * 4);
      for (const { mask, shift, scale } of fields) out[at++] = ((pixel & mask) >>> shift) * scale + 0.5;
    }
  };
}
