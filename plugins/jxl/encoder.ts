import { bufferOf, type EncodeExtras, type EncoderSettings, type Raster, xmpPacket } from '../../src/plugin.js';
import { createPool } from './pool.js';

/** It has no threads until the first job, and loses them again when it is idle, so it never has to be closed. */
const pool = createPool();

export async function encodeJxl(raster: Raster, settings: EncoderSettings, extras: EncodeExtras = {}): Promise<Buffer> {
  const { width, height, channels } = raster;
  // These are copies, because a buffer may be a view of a far larger one, all of which would be sent to the thread.
  const data = new Uint8Array(raster.data);
  const profile = raster.profile && new Uint8Array(raster.profile);
  const xmp = extras.xmp ? new TextEncoder().encode(xmpPacket(extras.xmp)) : undefined;
  const options = {
    Q: Number(settings.quality),
    lossless: Boolean(settings.lossless),
    effort: Number(settings.effort),
  };
  const encoding = { data, width, height, channels, profile, xmp, options };
  return bufferOf(await pool.run('encode', encoding, { transfer: [data.buffer], signal: extras.signal }));
}
