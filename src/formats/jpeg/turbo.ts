import { rasterOf } from '../../codec/encoded-pixels.js';
import { checkRasterSize } from '../../codec/limits.js';
import { areaOf, describeSize } from '../../image/index.js';
import { turboDecoder } from '../../native/turbo-decoder.js';
import { type JpegOptions, turboEncoder } from '../../native/turbo-encoder.js';
import type { Raster } from '../../pixels/raster.js';
import { averaged, shrunk } from '../../pixels/shrink.js';
import { CasabaError } from '../../support/errors.js';
import { getOrCreate } from '../../support/once.js';
import { borrow, giveBack } from '../../support/spare-buffers.js';
import { rasterToSharp } from '../sharp/raster.js';
import { ownCopy } from './bytes.js';
import { insertSegments, profileSegments } from './segments.js';
import { type SharedCoding, standaloneTile, tileHeaderOf } from './tile-header.js';

/** Up to this many pixels, coding on the event loop is cheaper than handing the work to the thread pool. */
const INLINE_PIXELS = 256 * 256;
/** TurboJPEG wants room for the worst case, up to 6 bytes a pixel; past this many pixels sharp needs less memory. */
const MAX_ENCODED_PIXELS = 4096 * 4096;
/** A block of 64 pixels takes at least one bit, so a tile that declares more pixels a byte than this is damaged. */
const MAX_PIXELS_PER_BYTE = 64 * 8;
/** TurboJPEG is asked to shrink only tiles with a side of at least this, and smaller ones are averaged. */
const SMALLEST_SCALED_SIDE = 16;
/** A tile that is shrunk as it is decoded goes to the thread pool only above this many samples. */
const INLINE_SHRUNK_SAMPLES = 1024 * 1024;

/** The pixels of one stored tile or strip, `shrink` times smaller than the size that its own header gives. */
export async function decodeJpegTile(tiles: SharedCoding, stream: Buffer, shrink = 1): Promise<Raster> {
  const header = tileHeaderOf(tiles, stream);
  if (!header) throw damaged('its header is missing or does not fit the image');
  const { size, channels } = header;
  if (areaOf(size) === 0 || areaOf(size) > stream.length * MAX_PIXELS_PER_BYTE) {
    throw damaged(`${stream.length} bytes cannot hold the ${describeSize(size)} pixels that it declares`);
  }
  const scaled = Math.max(size.width, size.height) >= SMALLEST_SCALED_SIDE ? shrink : 1;
  const small = shrunk(size, scaled);
  checkRasterSize(small, channels);

  const jpeg = standaloneTile(header, stream);
  const decode = turboDecoder();
  if (decode) {
    const data = borrow(areaOf(small) * channels);
    const inPool = scaled > 1 ? areaOf(size) * channels > INLINE_SHRUNK_SAMPLES : areaOf(size) > INLINE_PIXELS;
    const failure = await decode(jpeg, { data, size: small, channels, bits: 8, shrink: scaled, inPool });
    if (!failure) return averaged({ data, channels, ...small }, shrink / scaled);
  }
  // sharp decodes the tile where TurboJPEG is missing or has refused it.
  checkRasterSize(size, channels);
  const options = { failOn: 'warning', limitInputPixels: false, ignoreIcc: true } as const;
  const whole = await rasterOf({ input: jpeg, options, channels }).catch((cause) => {
    throw damaged('it is cut short or cannot be decoded', cause);
  });
  return averaged(whole, shrink);
}

function damaged(reason: string, cause?: unknown): CasabaError {
  return new CasabaError('SOURCE_CORRUPT', `A JPEG tile of the source is damaged: ${reason}.`, { cause });
}

/** A baseline JPEG of grey or RGB pixels, with their profile. */
export async function encodeJpeg(raster: Raster, options: JpegOptions): Promise<Buffer> {
  if (raster.channels !== 1 && raster.channels !== 3) {
    throw new CasabaError('INTERNAL', 'Pixels with alpha must be flattened before they are encoded as JPEG.');
  }
  const turbo = areaOf(raster) <= MAX_ENCODED_PIXELS ? turboEncoder() : undefined;
  const borrowed = await turbo?.fromPixels(raster, options, areaOf(raster) > INLINE_PIXELS);
  const jpeg = withProfile(borrowed ?? (await encodeWithSharp(raster, options)), raster.profile);
  if (borrowed) giveBack([borrowed]);
  return jpeg;
}

/** The profile is left out, because sharp would convert the pixels with it. */
function encodeWithSharp(raster: Raster, options: JpegOptions): Promise<Buffer> {
  return rasterToSharp({ ...raster, profile: undefined })
    .toColourspace(raster.channels === 1 ? 'b-w' : 'srgb')
    .jpeg({ quality: options.quality, chromaSubsampling: options.subsampling, optimiseCoding: false })
    .toBuffer();
}

const segmentsByProfile = new WeakMap<Buffer, Buffer>();

/** A copy of a JPEG, with the profile embedded. */
export function withProfile(jpeg: Buffer, profile: Buffer | undefined): Buffer {
  if (!profile) return Buffer.from(jpeg);
  return insertSegments(jpeg, [getOrCreate(segmentsByProfile, profile, () => ownCopy(profileSegments(profile)))]);
}
