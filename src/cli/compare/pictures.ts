import sharp from 'sharp';
import { describeSize, type Size } from '../../image/index.js';

/** Pictures are reduced this many times first, which hides the differences between encoders and between filters. */
const REDUCTION = 4;
/** The side of a block, in reduced pixels. Blocks reveal a lost watermark that the overall mean would hide. */
const BLOCK = 4;
/** One block may differ by this many times the tolerance, since sharp edges never fall on quite the same pixels. */
const BLOCK_ALLOWANCE = 5;
/** The pixels by which a side may differ, since servers round a scaled size differently. */
const ROUNDING = 1;

/** How two encoded pictures differ to the eye, or undefined if they do not. Throws if one cannot be decoded. */
export async function pictureDifference(before: Buffer, after: Buffer, tolerance: number): Promise<string | undefined> {
  const [was, is] = await Promise.all([describe(before), describe(after)]);
  if (was.format !== is.format) return `It was ${was.format}, and is now ${is.format}.`;
  if (Math.abs(was.width - is.width) > ROUNDING || Math.abs(was.height - is.height) > ROUNDING) {
    return `It was ${describeSize(was)}, and is now ${describeSize(is)}.`;
  }
  const size = { width: Math.ceil(is.width / REDUCTION), height: Math.ceil(is.height / REDUCTION) };
  const [one, other] = await Promise.all([reduce(before, size), reduce(after, size)]);
  const { mean, worst } = measure(one, other, size);
  if (worst.mean > BLOCK_ALLOWANCE * tolerance && mean <= tolerance) {
    return `The part near x ${worst.x * REDUCTION}, y ${worst.y * REDUCTION} differs by ${Math.round(worst.mean)} of 255.`;
  }
  return mean > tolerance ? `The pixels differ by ${mean.toFixed(1)} of 255 on average.` : undefined;
}

async function describe(bytes: Buffer) {
  const { format, autoOrient } = await sharp(bytes).metadata();
  return { format: format.toUpperCase(), ...autoOrient };
}

/** The reduced pixels of a picture as a browser shows it: upright, in sRGB and on white. */
function reduce(bytes: Buffer, { width, height }: Size): Promise<Buffer> {
  return sharp(bytes, { autoOrient: true })
    .flatten({ background: 'white' })
    .resize(width, height, { fit: 'fill', fastShrinkOnLoad: false })
    .toColourspace('srgb')
    .raw()
    .toBuffer();
}

function measure(one: Buffer, other: Buffer, { width, height }: Size) {
  let total = 0;
  let worst = { x: 0, y: 0, mean: 0 };
  for (let y = 0; y < height; y += BLOCK) {
    for (let x = 0; x < width; x += BLOCK) {
      let sum = 0;
      for (let row = y; row < Math.min(y + BLOCK, height); row++) {
        const end = 3 * (row * width + Math.min(x + BLOCK, width));
        for (let at = 3 * (row * width + x); at < end; at++) sum += Math.abs(one[at]! - other[at]!);
      }
      total += sum;
      // A partial block at an edge is averaged as if whole, so that a rounding difference in one row stays small.
      const mean = sum / (3 * BLOCK * BLOCK);
      if (mean > worst.mean) worst = { x, y, mean };
    }
  }
  return { mean: total / one.length, worst };
}
