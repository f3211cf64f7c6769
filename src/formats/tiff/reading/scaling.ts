// JPEG and JPEG 2000 chunks can be decoded at a fraction of their size for a fraction of the work.
import { shrunk } from '../../../pixels/shrink.js';
import { type CodecName, codecOf } from '../codecs.js';
import { chunkSamples, type TiffLayout } from '../layout.js';
import { PHOTOMETRIC } from '../tags.js';

/** The shrinks that each codec offers, largest first. A JPEG 2000 usually has five halvings. */
const SHRINKS: Partial<Record<CodecName, readonly number[]>> = {
  jpeg: [8, 4, 2],
  oldJpeg: [8, 4, 2],
  jpeg2000: [32, 16, 8, 4, 2],
};

/** The most that an image's chunks can be shrunk as they are decoded, and still meet at whole pixels. */
export function mostChunkShrink(layout: TiffLayout): number {
  const { size, chunk, tiled, photometric } = layout;
  // Plain averaging is wrong for palette indexes, for Lab's signed samples, and for colours with alpha.
  const canBeAveraged = photometric !== PHOTOMETRIC.palette && photometric !== PHOTOMETRIC.cieLab && !layout.alpha;
  if (!canBeAveraged || chunkSamples(layout) % 2 === 0) return 1;
  const fits = (shrink: number) =>
    Math.min(size.width, size.height) >= shrink &&
    (chunk.height % shrink === 0 || (!tiled && chunk.height === size.height)) &&
    (chunk.width % shrink === 0 || !tiled);
  return SHRINKS[codecOf(layout)!]?.find(fits) ?? 1;
}

/** The layout after its chunks are shrunk. A partial last pixel is left out, as it would be mixed with padding. */
export function scaledLayout(layout: TiffLayout, shrink: number): TiffLayout {
  if (shrink === 1) return layout;
  const { width, height } = layout.size;
  const size = { width: Math.floor(width / shrink), height: Math.floor(height / shrink) };
  return { ...layout, size, chunk: shrunk(layout.chunk, shrink) };
}
