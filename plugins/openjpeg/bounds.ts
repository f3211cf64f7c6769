/** A rectangle as JPEG 2000 states them: from x0, y0 up to but not including x1, y1. */
export interface GridBounds {
  readonly x0: number;
  readonly y0: number;
  readonly x1: number;
  readonly y1: number;
}

/** The largest coordinate. No image is this large, so a code-block's edge beyond it can be clamped. */
const FARTHEST = 2 ** 31 - 1;

const edge = (value: number) => Math.min(value, FARTHEST) | 0;

/**
 * Makes all bounds, with 32-bit integer edges. After one edge of another kind, even minus zero, V8 would allocate every
 * edge of all later bounds separately, and a thumbnail makes a million bounds.
 */
export function boundsOf(x0: number, y0: number, x1: number, y1: number): GridBounds {
  return { x0: edge(x0), y0: edge(y0), x1: edge(x1), y1: edge(y1) };
}

export const EMPTY_BOUNDS = boundsOf(0, 0, 0, 0);

export const widthOf = (bounds: GridBounds) => bounds.x1 - bounds.x0;
export const heightOf = (bounds: GridBounds) => bounds.y1 - bounds.y0;
export const countOf = (bounds: GridBounds) => widthOf(bounds) * heightOf(bounds);
export const sizeOf = (bounds: GridBounds) => ({ width: widthOf(bounds), height: heightOf(bounds) });
export const isEmpty = (bounds: GridBounds) => bounds.x1 <= bounds.x0 || bounds.y1 <= bounds.y0;

export function overlap(a: GridBounds, b: GridBounds): GridBounds {
  const x0 = Math.max(a.x0, b.x0);
  const y0 = Math.max(a.y0, b.y0);
  const x1 = Math.min(a.x1, b.x1);
  const y1 = Math.min(a.y1, b.y1);
  return x1 <= x0 || y1 <= y0 ? EMPTY_BOUNDS : boundsOf(x0, y0, x1, y1);
}

export function enclose(a: GridBounds, b: GridBounds): GridBounds {
  if (isEmpty(a) || isEmpty(b)) return isEmpty(a) ? b : a;
  return boundsOf(Math.min(a.x0, b.x0), Math.min(a.y0, b.y0), Math.max(a.x1, b.x1), Math.max(a.y1, b.y1));
}

/** The samples left when only each `dx`th column and `dy`th row is kept. */
export function subsample({ x0, y0, x1, y1 }: GridBounds, dx: number, dy = dx): GridBounds {
  return boundsOf(Math.ceil(x0 / dx), Math.ceil(y0 / dy), Math.ceil(x1 / dx), Math.ceil(y1 / dy));
}

export function magnify({ x0, y0, x1, y1 }: GridBounds, dx: number, dy = dx): GridBounds {
  return boundsOf(x0 * dx, y0 * dy, x1 * dx, y1 * dy);
}

/** The cells that `bounds` touches, of a grid that starts at 0, 0. */
export function cellsTouching(bounds: GridBounds, width: number, height: number): GridBounds {
  if (isEmpty(bounds)) return EMPTY_BOUNDS;
  const { x0, y0, x1, y1 } = bounds;
  return boundsOf(Math.floor(x0 / width), Math.floor(y0 / height), Math.ceil(x1 / width), Math.ceil(y1 / height));
}

export function cellAt(column: number, row: number, width: number, height: number): GridBounds {
  return boundsOf(column * width, row * height, (column + 1) * width, (row + 1) * height);
}

export function shift({ x0, y0, x1, y1 }: GridBounds, x: number, y: number): GridBounds {
  return boundsOf(x0 + x, y0 + y, x1 + x, y1 + y);
}

export const holds = ({ x0, y0, x1, y1 }: GridBounds, x: number, y: number) => x >= x0 && x < x1 && y >= y0 && y < y1;

/** The position of a cell when those of `grid` are counted row by row. */
export const indexIn = (grid: GridBounds, column: number, row: number) =>
  (row - grid.y0) * widthOf(grid) + column - grid.x0;

export function mapCells<T>(grid: GridBounds, make: (column: number, row: number) => T): T[] {
  const results: T[] = [];
  for (let row = grid.y0; row < grid.y1; row++) {
    for (let column = grid.x0; column < grid.x1; column++) results.push(make(column, row));
  }
  return results;
}
