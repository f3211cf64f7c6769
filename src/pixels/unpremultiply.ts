import { type DeepSamples, forEachRow } from './deep-samples.js';

/** Divides the colours of 8-bit pixels by their alpha, which is the last channel, in place and to the nearest value. */
export function unpremultiply(pixels: DeepSamples & { readonly data: Uint8Array }): Promise<void> {
  const { data, width, channels } = pixels;
  const stride = width * channels;
  return forEachRow(pixels, channels, (row) => {
    for (let start = row * stride; start < (row + 1) * stride; start += channels) {
      const alpha = data[start + channels - 1]!;
      if (alpha === 0 || alpha === 255) continue;
      for (let at = start; at < start + channels - 1; at++) data[at] = Math.min(255, (data[at]! * 255) / alpha + 0.5);
    }
  });
}
