import type { Region } from './region.js';
import { type Size, transposeSize } from './size.js';

/** The EXIF orientation: 1 is upright. */
export type Orientation = 1 | 2 | 3 | 4 | 5 | 6 | 7 | 8;

/** A left-right mirroring, then a clockwise rotation. */
export interface Turn {
  readonly mirror: boolean;
  readonly degrees: number;
}

const TURNS: Readonly<Record<Orientation, Turn>> = {
  1: { mirror: false, degrees: 0 },
  2: { mirror: true, degrees: 0 },
  3: { mirror: false, degrees: 180 },
  4: { mirror: true, degrees: 180 },
  5: { mirror: true, degrees: 270 },
  6: { mirror: false, degrees: 90 },
  7: { mirror: true, degrees: 90 },
  8: { mirror: false, degrees: 270 },
};

/** Anything but 1 to 8 counts as upright, as it does in browsers. */
export function toOrientation(value: unknown): Orientation {
  return typeof value === 'number' && value in TURNS ? (value as Orientation) : 1;
}

/** The single turn that sets stored pixels upright and then applies `turn`. */
export function turnAfterOrienting(orientation: Orientation, turn: Turn): Turn {
  const first = TURNS[orientation];
  const degrees = turn.degrees + (turn.mirror ? 360 - first.degrees : first.degrees);
  return { mirror: first.mirror !== turn.mirror, degrees: degrees % 360 };
}

/** Converts a stored size to an upright one, or back. */
export function orientSize(size: Size, orientation: Orientation): Size {
  return orientation >= 5 ? transposeSize(size) : size;
}

/** Where a region of the upright picture lies among the stored pixels. */
export function toStoredRegion(region: Region, stored: Size, orientation: Orientation): Region {
  if (orientation === 1) return region;
  const { x, y, width, height } =
    orientation >= 5 ? { x: region.y, y: region.x, width: region.height, height: region.width } : region;
  const fromRight = orientation === 2 || orientation === 3 || orientation === 7 || orientation === 8;
  const fromBottom = orientation === 3 || orientation === 4 || orientation === 6 || orientation === 7;
  return { x: fromRight ? stored.width - x - width : x, y: fromBottom ? stored.height - y - height : y, width, height };
}
