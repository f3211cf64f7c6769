import type { Encoder } from '../../codec/encoder.js';
import { areaOf, FORMATS, type Size } from '../../image/index.js';
import { encodeLossyWebp, hasLibwebp, LIBWEBP } from '../../native/webp-library.js';
import type { EncoderSettings } from '../../operation/index.js';
import { type PlaneWriter, planeSize } from '../../pixels/planes/picture.js';
import { borrow, giveBack } from '../../support/spare-buffers.js';
import { FEATURE, RIFF_HEADER_BYTES } from './chunks.js';

/** Larger pictures go to sharp, as the cost of setting up its pipeline no longer matters at that size. */
const MAX_QUICK_PIXELS = 512 * 512;

export const webpEncoder: Encoder = {
  name: 'WebPEncoder',
  format: FORMATS.webp,
  cost: () => ({ bytesPerPixel: 14, slowness: 8 }),
  carriesProfile: true,
  rgbOnly: true,
  animates: true,
  optionalParts: [LIBWEBP],
  settings: (config) => ({
    quality: config.get('encoder.WebPEncoder.quality'),
    lossless: config.get('encoder.WebPEncoder.lossless'),
    effort: config.get('encoder.WebPEncoder.effort'),
  }),
  lossy: ({ quality, lossless }) => (lossless ? undefined : { quality: Number(quality), subsampled: true }),
  pipe: (image, { quality, lossless, effort }) =>
    image.webp({ quality: Number(quality), lossless: Boolean(lossless), effort: Number(effort) }),
  suits: (size, { lossless }) => !lossless && areaOf(size) <= MAX_QUICK_PIXELS && hasLibwebp(),
  async encode(raster, { quality, lossless, effort }) {
    if (lossless || raster.channels !== 3) return undefined;
    const webp = await encodeLossyWebp(raster, Number(quality), Number(effort));
    return webp && raster.profile ? withProfile(webp, raster, raster.profile) : webp;
  },
};

/** Lossy WebP stores YCbCr in the limited range of video, instead of JPEG's full range of 0 to 255. */
const LUMA_RANGE: readonly [number, number] = [16, 235];
const CHROMA_RANGE: readonly [number, number] = [15.5, 239.5];

export function webpPlaneWriter({ quality, lossless, effort }: EncoderSettings): PlaneWriter | undefined {
  if (lossless || !hasLibwebp()) return undefined;
  return {
    spaces: ['ycc'],
    halvesChroma: true,
    async write(workspace, picture) {
      const planes = picture.planes.map((plane, index) => {
        const size = planeSize(picture, index);
        const { offset, stride } = workspace.plane(size.width, size.height);
        workspace.stretch(plane, { offset, stride }, size, ...(index === 0 ? LUMA_RANGE : CHROMA_RANGE));
        const data = borrow(stride * size.height);
        workspace.bytes.copy(data, 0, offset, offset + data.length);
        return { data, stride };
      });
      const { width, height, profile } = picture;
      const webp = await encodeLossyWebp({ width, height, planes }, Number(quality), Number(effort));
      giveBack(planes.map(({ data }) => data));
      return webp && profile ? withProfile(webp, picture, profile) : webp;
    },
  };
}

/** A profile needs WebP's extended form, in which a VP8X chunk gives the size and announces it. */
function withProfile(webp: Buffer, { width, height }: Size, profile: Buffer): Buffer {
  const features = Buffer.alloc(10);
  features[0] = FEATURE.profile;
  features.writeUIntLE(width - 1, 4, 3);
  features.writeUIntLE(height - 1, 7, 3);
  const file = Buffer.concat([
    webp.subarray(0, RIFF_HEADER_BYTES),
    ...chunk('VP8X', features),
    ...chunk('ICCP', profile),
    webp.subarray(RIFF_HEADER_BYTES),
  ]);
  file.writeUInt32LE(file.length - 8, 4);
  return file;
}

function chunk(type: string, data: Buffer): Buffer[] {
  const head = Buffer.from(`${type}....`, 'latin1');
  head.writeUInt32LE(data.length, 4);
  return [head, data, Buffer.alloc(data.length % 2)];
}
