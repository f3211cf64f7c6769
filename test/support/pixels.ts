import sharp from 'sharp';

sharp.cache(false);

/** Raw RGB pixels that are smooth enough for JPEG, yet show any shift, flip or swap of channels. */
export function pattern(width, height, seed = 0) {
  const data = Buffer.alloc(width * height * 3);
  for (let y = 0, i = 0; y < height; y++) {
    for (let x = 0; x < width; x++) {
      data[i++] = 30 + (150 * x) / width + 25 * Math.sin(y / 9 + seed);
      data[i++] = 30 + (150 * y) / height + 25 * Math.sin(x / 7 + seed * 2);
      data[i++] = 128 + 90 * Math.sin((x + 2 * y) / 53 + seed * 3);
    }
  }
  return { data, width, height, channels: 3 };
}

/** A sharp pipeline over raw pixels. */
export const toSharp = ({ data, width, height, channels }) => sharp(data, { raw: { width, height, channels } });

export const patternImage = (width, height, seed = 0) => toSharp(pattern(width, height, seed));

/** Writes the pattern as a tiled pyramid, JPEG-compressed unless `options` says otherwise. */
export function writePyramid(path, width, height, options = {}) {
  return patternImage(width, height)
    .tiff({ tile: true, pyramid: true, tileWidth: 256, tileHeight: 256, compression: 'jpeg', quality: 85, ...options })
    .toFile(path);
}

/** The raw pixels of a sharp pipeline. */
export async function pixelsOf(image) {
  const { data, info } = await image.raw().toBuffer({ resolveWithObject: true });
  return { data, width: info.width, height: info.height, channels: info.channels };
}

/** What a colour-managed viewer shows for a file or buffer, as sRGB on white. Fails on any decoder warning. */
export const shown = (input) =>
  pixelsOf(sharp(input, { failOn: 'warning' }).flatten({ background: 'white' }).toColourspace('srgb'));

export function pixelAt({ data, width, channels }, x, y) {
  const start = (y * width + x) * channels;
  return [...data.subarray(start, start + channels)];
}

/** Peak signal-to-noise ratio in dB: Infinity when equal, above about 35 when alike to the eye. */
export function psnr(a, b) {
  const shape = (image) => `${image.width}x${image.height}x${image.channels}`;
  if (shape(a) !== shape(b)) throw new Error(`cannot compare ${shape(a)} with ${shape(b)}`);
  let sum = 0;
  for (let i = 0; i < a.data.length; i++) sum += (a.data[i] - b.data[i]) ** 2;
  return 10 * Math.log10((255 * 255 * a.data.length) / sum);
}
