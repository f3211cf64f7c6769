import { type FileHandle, open } from 'node:fs/promises';
import { endianness } from 'node:os';
import type { Raster } from '../codec/raster.js';
import type { Size } from '../image/index.js';

const HEADER_BYTES = 64;
const MAGIC = 0x08f2a6b6;
const INTERPRETATION = { gray: 1, srgb: 22 } as const;

/**
 * An uncompressed image in libvips's own format: a header, the rows, then metadata as XML. It can be filled in any
 * order, has no limit of size, and libvips reads it through small mapped windows.
 */
export class VipsFile {
  private constructor(
    private readonly file: FileHandle,
    private readonly size: Size,
    readonly channels: Raster['channels'],
    readonly profile: Buffer | undefined,
  ) {}

  static async create(path: string, size: Size, { channels, profile }: Raster): Promise<VipsFile> {
    return new VipsFile(await open(path, 'wx'), size, channels, profile);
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

  /** Adds the header and the profile. */
  async finish(): Promise<void> {
    const { channels, profile } = this;
    const { width, height } = this.size;
    const fields = new Int32Array(HEADER_BYTES / 4);
    fields.set([0, width, height, channels, 8, 0, 0, channels < 3 ? INTERPRETATION.gray : INTERPRETATION.srgb]);
    new Float32Array(fields.buffer).fill(1, 8, 10);
    const header = Buffer.from(fields.buffer);
    // The order of the magic number's bytes gives the order of the other fields'.
    if (endianness() === 'LE') header.writeUInt32LE(MAGIC);
    else header.writeUInt32BE(MAGIC);
    await this.#writeAt(header, 0);
    if (!profile) return;
    const field = `<field type="VipsBlob" name="icc-profile-data">${profile.toString('base64')}</field>`;
    const xml = `<?xml version="1.0"?><root xmlns="http://www.vips.ecs.soton.ac.uk/vips/8.0.0"><meta>${field}</meta></root>`;
    await this.#writeAt(Buffer.from(xml), HEADER_BYTES + width * height * channels);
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
