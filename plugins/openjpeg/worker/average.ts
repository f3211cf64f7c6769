import type { Size } from '../../../src/plugin.js';
import type { ColorMapping } from '../container/color.js';

/** Makes one pixel of each square of `side` by `side`. Colours are weighted by their alpha, unless they already are. */
export function average(pixels: Uint8Array, { width, height }: Size, color: ColorMapping, side: number) {
  const channels = color.channels.length;
  const colors = color.alpha === 'straight' ? channels - 1 : channels;
  const across = Math.ceil(width / side);
  const result = new Uint8Array(across * Math.ceil(height / side) * channels);
  // For each square of a row, the weighted sum of each colour, and then the sum of the weights.
  const sums = new Float64Array(across * (colors + 1));
  for (let top = 0, write = 0; top < height; top += side) {
    const rows = Math.min(side, height - top);
    sums.fill(0);
    for (let read = top * width * channels, row = 0; row < rows; row++) {
      for (let x = 0; x < width; x++, read += channels) {
        const weight = colors < channels ? pixels[read + colors]! : 1;
        const at = Math.floor(x / side) * (colors + 1);
        for (let channel = 0; channel < colors; channel++) sums[at + channel]! += weight * pixels[read + channel]!;
        sums[at + colors]! += weight;
      }
    }
    for (let left = 0, at = 0; left < width; left += side, at += colors + 1) {
      const weight = sums[at + colors]!;
      for (let channel = 0; channel < colors; channel++)
        result[write++] = Math.round(sums[at + channel]! / (weight || 1));
      if (colors < channels) result[write++] = Math.round(weight / (rows * Math.min(side, width - left)));
    }
  }
  return result;
}
