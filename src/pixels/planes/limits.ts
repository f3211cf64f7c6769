// Scaling without sharp runs on the event loop and in the workspace, so it is kept to small pictures.
import { areaOf, type Size } from '../../image/index.js';
import type { OptionalPart } from '../../native/optional-parts.js';
import { Workspace } from './workspace.js';

export const MAX_OUTPUT_PIXELS = 2_200_000;
const MAX_READ_PIXELS = 6_000_000;
const MAX_SIDE = 8192;
/** Other requests get a turn after this many pixels, which take a few milliseconds. */
export const PIXELS_PER_TURN = 1_000_000;
/** The smallest ratio of crop to target, below 1 as rounding can leave a level a pixel short. sharp enlarges. */
const MIN_SHRINK = 0.98;
/** From this reduction on, sharp is quicker, because it first averages whole blocks or decodes at a reduced size. */
const MAX_SHRINK = 4;

export const SIMD: OptionalPart = {
  name: 'WebAssembly SIMD',
  without: 'Small pictures are scaled by sharp, which is slower.',
  remedy: 'It needs a processor with SSE4.1 or NEON, and no limit on virtual memory.',
  isPresent: () => Workspace.isAvailable(),
};

/** Why `crop` cannot be scaled to `target` in the workspace, if it cannot. */
export function obstacleToKernels(crop: Size, target: Size, readPixels = areaOf(crop)): string | undefined {
  const shrinks = [crop.width / target.width, crop.height / target.height];
  if (shrinks.some((shrink) => shrink <= MIN_SHRINK)) return 'the request enlarges the picture';
  if (shrinks.some((shrink) => shrink >= MAX_SHRINK)) return 'no stored level is near the size';
  const fits =
    readPixels <= MAX_READ_PIXELS &&
    areaOf(target) <= MAX_OUTPUT_PIXELS &&
    Math.max(crop.width, crop.height) <= MAX_SIDE;
  return fits ? undefined : 'the picture is too large';
}
