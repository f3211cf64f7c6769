import { areaOf, type Region, type Size } from '../image/index.js';
import { yieldToOthers } from '../support/async.js';

/** This many samples take a few milliseconds, after which other requests get a turn. */
const SAMPLES_PER_TURN = 2_000_000;

/** Interleaved samples at a source's own depth, with no padding between rows. */
export interface DeepSamples extends Size {
  readonly data: Uint8Array | Uint16Array;
  readonly channels: number;
}

/** Where one channel of the result comes from, and the values that become 0 and 255. */
export interface ChannelMap {
  readonly from: number;
  readonly window: readonly [low: number, high: number];
}

/** A view of a buffer's bytes as samples of `bits` each, in the machine's byte order. */
export function samplesIn(bytes: Buffer, bits: number): DeepSamples['data'] {
  return bits > 8 ? new Uint16Array(bytes.buffer, bytes.byteOffset, bytes.length / 2) : bytes;
}

/** Calls `work` for each row of an area, and lets other requests run every few milliseconds. */
export async function forEachRow(
  { width, height }: Size,
  channels: number,
  work: (row: number) => void,
): Promise<void> {
  const rowsPerTurn = Math.ceil(SAMPLES_PER_TURN / (width * channels));
  for (let row = 0; row < height; row++) {
    work(row);
    if ((row + 1) % rowsPerTurn === 0) await yieldToOthers();
  }
}

/** The 8-bit pixels of `area`, with one channel for each map. */
export async function toEightBits(
  { data, width, channels }: DeepSamples,
  area: Region,
  maps: readonly ChannelMap[],
): Promise<Buffer> {
  const count = maps.length;
  const result = Buffer.allocUnsafe(areaOf(area) * count);
  const tables = maps.map(({ window }) => tableFor(window, 256 ** data.BYTES_PER_ELEMENT));
  await forEachRow(area, count, (row) => {
    for (const [channel, table] of tables.entries()) {
      let from = ((area.y + row) * width + area.x) * channels + maps[channel]!.from;
      const end = (row + 1) * area.width * count;
      for (let to = row * area.width * count + channel; to < end; to += count, from += channels) {
        result[to] = table[data[from]!]!;
      }
    }
  });
  return result;
}

/** The samples of `area`, little-endian, stretched so that `most` becomes the highest value of 16 bits. */
export async function toSixteenBits(
  { data, width, channels }: DeepSamples,
  area: Region,
  most: number,
): Promise<Buffer> {
  const result = Buffer.allocUnsafe(2 * areaOf(area) * channels);
  let to = 0;
  await forEachRow(area, channels, (row) => {
    const start = ((area.y + row) * width + area.x) * channels;
    for (let from = start; from < start + area.width * channels; from++) {
      to = result.writeUInt16LE(Math.round((Math.min(data[from]!, most) * 0xffff) / most), to);
    }
  });
  return result;
}

function tableFor([low, high]: ChannelMap['window'], length: number): Uint8ClampedArray {
  const table = new Uint8ClampedArray(length);
  for (let value = 0; value < length; value++) table[value] = Math.round(((value - low) * 255) / (high - low));
  return table;
}
