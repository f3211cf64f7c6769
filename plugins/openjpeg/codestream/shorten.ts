// An excerpt has to span its coarsest code-blocks, and OpenJPH works out every pixel of it. But an HTJ2K block of one pass
// is coded from its top row down, so it can be declared shorter than it is, and the excerpt can end soon after the window.
import { boundsOf, type GridBounds } from '../bounds.js';
import type { Block } from './read-packet.js';
import { supportsOf } from './resolutions.js';
import type { ComponentWindow } from './write-excerpt.js';

/** Rows are coded in pairs, so the last one needed may share its pair with the next. */
const SPARE_ROWS = 1;

/** Only a block of one pass can be shortened, since a later pass looks at the rows below the one that it refines. */
const hasOnePass = (block: Block | undefined) =>
  !block || (block.contributions.length === 1 && block.contributions[0]!.passes === 1);

/** The bounds of an HTJ2K excerpt, less the rows at its bottom that `window` does not depend on. */
export function shortened(bounds: GridBounds, window: GridBounds, components: readonly ComponentWindow[]): GridBounds {
  let end = window.y1;
  for (const { coding, resolutions, chosen } of components) {
    if (!chosen.every((bands) => bands.every(({ blocks }) => blocks.every(hasOnePass)))) return bounds;
    for (const [level, { y1 }] of supportsOf(window, resolutions, coding.style.reversible).entries()) {
      const bandRows = (level === 0 ? y1 : Math.ceil(y1 / 2)) + SPARE_ROWS;
      end = Math.max(end, bandRows * 2 ** (resolutions.length - Math.max(level, 1)));
    }
  }
  return boundsOf(bounds.x0, bounds.y0, bounds.x1, Math.min(bounds.y1, end));
}
