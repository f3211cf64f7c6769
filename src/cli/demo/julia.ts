import type { Size } from '../../image/index.js';

const [C_REAL, C_IMAGINARY] = [-0.7885, 0.1465];
const VIEW_WIDTH = 3.3;
const MAX_STEPS = 600;
const ESCAPE = 1e4;

/** The colours from the far background in to the set: indigo, lapis, verdigris, vellum, gold, vermilion. */
const PALETTE = [
  [7, 11, 32],
  [14, 32, 84],
  [24, 82, 148],
  [72, 160, 168],
  [240, 232, 208],
  [222, 164, 62],
  [168, 54, 38],
  [46, 16, 44],
] as const;
const GOLD = [255, 226, 150] as const;

/** The RGB pixels of a Julia set, which has detail at every zoom. */
export function drawJulia({ width, height }: Size): Buffer {
  const pixels = Buffer.alloc(width * height * 3);
  const unit = VIEW_WIDTH / width;
  const half = Math.ceil((width * height) / 2);
  for (let index = 0; index < half; index++) {
    const x = ((index % width) + 0.5 - width / 2) * unit;
    const y = (Math.floor(index / width) + 0.5 - height / 2) * unit;
    paint(pixels, 3 * index, x, y, unit);
    // A Julia set is unchanged by a half turn, so each pixel is copied to the opposite position.
    for (let channel = 0; channel < 3; channel++) {
      pixels[pixels.length - 3 * index - 3 + channel] = pixels[3 * index + channel]!;
    }
  }
  return pixels;
}

function paint(pixels: Buffer, offset: number, startX: number, startY: number, unit: number): void {
  let [x, y, squared, slope, steps] = [startX, startY, startX * startX + startY * startY, 1, 0];
  for (; squared < ESCAPE && steps < MAX_STEPS; steps++) {
    slope *= 4 * squared;
    const nextX = x * x - y * y + C_REAL;
    y = 2 * x * y + C_IMAGINARY;
    x = nextX;
    squared = x * x + y * y;
  }
  const logarithm = Math.log(Math.max(squared, ESCAPE));
  const smoothSteps = Math.max(0, steps + 1 - Math.log2(logarithm));
  const depth = Math.min(0.9999, Math.sqrt(smoothSteps / 420)) * (PALETTE.length - 1);
  const [below, above, mix] = [PALETTE[Math.floor(depth)]!, PALETTE[Math.floor(depth) + 1]!, depth % 1];
  // The estimated distance to the set draws its filaments as smooth lines.
  const distance = (0.5 * logarithm * Math.sqrt(squared / slope)) / unit;
  const highlight = 0.7 / (1 + 4 * distance * distance) || 0;
  for (let channel = 0; channel < 3; channel++) {
    const background = below[channel]! + (above[channel]! - below[channel]!) * mix;
    pixels[offset + channel] = background + (GOLD[channel]! - background) * highlight;
  }
}
