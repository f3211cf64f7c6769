import { type FileHandle, open } from 'node:fs/promises';
import type { Raster } from '../codec/raster.js';
import { PHOTOMETRIC, TAG, TYPE, TYPE_SIZES, UNASSOCIATED_ALPHA } from '../codec/tiff/tags.js';
import type { Size } from '../image/index.js';

const HEADER_BYTES = 16;
const ENTRY_BYTES = 20;
const ROWS_PER_STRIP = 16;

type Entry = readonly [tag: number, value: readonly number[] | Buffer];

function longs8(values: readonly number[]): Buffer {
  const bytes = Buffer.alloc(8 * values.length);
  for (const [index, value] of values.entries()) bytes.writeBigUInt64LE(BigInt(value), 8 * index);
  return bytes;
}

/** A BigTIFF directory that will lie at `position`, followed by its longer values. The entries are in order of tag. */
function directoryOf(entries: readonly Entry[], position: number): Buffer {
  const table = Buffer.alloc(16 + ENTRY_BYTES * entries.length);
  const parts: Buffer[] = [table];
  let [at, end] = [table.writeBigUInt64LE(BigInt(entries.length)), position + table.length];
  for (const [tag, value] of entries) {
    const [type, bytes] = Buffer.isBuffer(value) ? [TYPE.undefined, value] : [TYPE.long8, longs8(value)];
    table.writeUInt16LE(tag, at);
    table.writeUInt16LE(type, at + 2);
    table.writeBigUInt64LE(BigInt(bytes.length / TYPE_SIZES[type]!), at + 4);
    if (bytes.length <= 8) bytes.copy(table, at + 12);
    else {
      table.writeBigUInt64LE(BigInt(end), at + 12);
      parts.push(bytes);
      end += bytes.length;
    }
    at += ENTRY_BYTES;
  }
  return Buffer.concat(parts);
}

/**
 * An uncompressed BigTIFF that can be filled in any order: a header, the rows, then the directory. libvips reads it a
 * strip at a time, whereas it would map the whole of a file in its own format into memory.
 */
export class ScratchTiff {
  private constructor(
    private readonly file: FileHandle,
    private readonly size: Size,
    readonly channels: Raster['channels'],
    readonly profile: Buffer | undefined,
  ) {}

  static async create(path: string, size: Size, { channels, profile }: Raster): Promise<ScratchTiff> {
    return new ScratchTiff(await open(path, 'wx'), size, channels, profile);
  }

  async write(raster: Raster, x: number, y: number): Promise<void> {
    const { channels } = this;
    if (raster.channels !== channels) throw new Error('its parts differ in their number of channels');
    const stride = raster.width * channels;
    const rows = raster.width === this.size.width ? raster.height : 1;
    for (let row = 0; row < raster.height; row += rows) {
      const position = HEADER_BYTES + ((y + row) * this.size.width + x) * channels;
      await this.#writeAt(raster.data.subarray(row * stride, (row + rows) * stride), position);
    }
  }

  /** Adds the header and the directory. */
  async finish(): Promise<void> {
    const { channels, profile } = this;
    const { width, height } = this.size;
    const stride = width * channels;
    const tops = Array.from({ length: Math.ceil(height / ROWS_PER_STRIP) }, (_, strip) => strip * ROWS_PER_STRIP);
    const entries: Entry[] = [
      [TAG.width, [width]],
      [TAG.height, [height]],
      [TAG.bitsPerSample, Array<number>(channels).fill(8)],
      [TAG.photometric, [channels < 3 ? PHOTOMETRIC.minIsBlack : PHOTOMETRIC.rgb]],
      [TAG.stripOffsets, tops.map((top) => HEADER_BYTES + top * stride)],
      [TAG.samplesPerPixel, [channels]],
      [TAG.rowsPerStrip, [ROWS_PER_STRIP]],
      [TAG.stripByteCounts, tops.map((top) => Math.min(ROWS_PER_STRIP, height - top) * stride)],
    ];
    if (channels % 2 === 0) entries.push([TAG.extraSamples, [UNASSOCIATED_ALPHA]]);
    if (profile) entries.push([TAG.profile, profile]);
    const position = HEADER_BYTES + 2 * Math.ceil((height * stride) / 2);
    await this.#writeAt(directoryOf(entries, position), position);
    await this.#writeAt(Buffer.concat([Buffer.from('II+\0\x08\0\0\0', 'latin1'), longs8([position])]), 0);
  }

  close(): Promise<void> {
    return this.file.close();
  }

  async #writeAt(data: Buffer, position: number): Promise<void> {
    for (let done = 0; done < data.length; ) {
      done += (await this.file.write(data, done, data.length - done, position + done)).bytesWritten;
    }
  }
}
