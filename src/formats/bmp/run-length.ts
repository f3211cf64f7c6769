import { FileWindow, truncated } from '../../codec/file-window.js';
import type { ByteReader } from '../../source/byte-reader.js';
import type { BmpHeader } from './header.js';
import { firstStoredRow, type RegionFill } from './rows.js';

/** The escape codes that can follow a run length of zero. Any higher value is a count of literal pixels. */
const [END_OF_ROW, END_OF_IMAGE, JUMP] = [0, 1, 2];
/** The longest command is two bytes and 255 literal pixels, padded to an even length. */
const LONGEST_COMMAND = 258;

/** Reads a region of an RLE4 or RLE8 file, going from its start to the region's last row. */
export async function readRuns(reader: ByteReader, header: BmpHeader, fill: RegionFill): Promise<void> {
  const { region, data, channels, signal } = fill;
  const { bits, topDown } = header;
  const palette = header.palette!;
  const first = firstStoredRow(header, region);
  const file = new FileWindow(reader, 'BMP', 64 * 1024);
  let [x, y] = [0, 0];

  /** Paints `count` pixels: literal ones that start at `source` or, for a run, the byte at `source` repeated. */
  function paint(bytes: Buffer, source: number, count: number, run: boolean): void {
    const row = topDown ? y - first : first + region.height - 1 - y;
    const end = y < first ? 0 : Math.min(count, region.x + region.width - x);
    for (let pixel = Math.max(0, region.x - x); pixel < end; pixel++) {
      const byte = bytes[run ? source : source + ((pixel * bits) >> 3)]!;
      const color = 3 * (bits === 8 ? byte : pixel & 1 ? byte & 15 : byte >> 4);
      const at = (row * region.width + x + pixel - region.x) * channels;
      for (let channel = 0; channel < channels; channel++) data[at + channel] = palette[color + channel]!;
    }
    x += count;
  }

  // Pixels that are jumped over get the first colour.
  data.fill(palette.subarray(0, channels));
  const lastRow = first + region.height - 1;
  const finished = () => y > lastRow || (y === lastRow && x >= region.x + region.width);
  for (let offset = header.dataOffset; !finished(); ) {
    signal?.throwIfAborted();
    const bytes = await file.from(offset, LONGEST_COMMAND);
    let at = 0;
    while (!finished()) {
      const [count, code = 0] = [bytes[at], bytes[at + 1]];
      const length = count || code < JUMP ? 2 : code === JUMP ? 4 : 2 + 2 * Math.ceil((code * bits) / 16);
      if (at + length > bytes.length) break;
      if (count) paint(bytes, at + 1, count, true);
      else if (code === END_OF_IMAGE) return;
      else if (code === END_OF_ROW) [x, y] = [0, y + 1];
      else if (code === JUMP) [x, y] = [x + bytes[at + 2]!, y + bytes[at + 3]!];
      else paint(bytes, at + 2, code, false);
      at += length;
    }
    if (at === 0) throw truncated('BMP');
    offset += at;
  }
}
