/** A rectangle as JPEG 2000 states them: from x0, y0 up to but not including x1, y1. */
export interface Bounds {
  readonly x0: number;
  readonly y0: number;
  readonly x1: number;
  readonly y1: number;
}

export const NOTHING: Bounds = { x0: 0, y0: 0, x1: 0, y1: 0 };

export const widthOf = (bounds: Bounds) => bounds.x1 - bounds.x0;
export const heightOf = (bounds: Bounds) => bounds.y1 - bounds.y0;
export const countOf = (bounds: Bounds) => widthOf(bounds) * heightOf(bounds);
export const sizeOf = (bounds: Bounds) => ({ width: widthOf(bounds), height: heightOf(bounds) });
export const isEmpty = (bounds: Bounds) => bounds.x1 <= bounds.x0 || bounds.y1 <= bounds.y0;

export function overlap(a: Bounds, b: Bounds): Bounds {
  const shared = {
    x0: Math.max(a.x0, b.x0),
    y0: Math.max(a.y0, b.y0),
    x1: Math.min(a.x1, b.x1),
    y1: Math.min(a.y1, b.y1),
  };
  return isEmpty(shared) ? NOTHING : shared;
}

export function enclose(a: Bounds, b: Bounds): Bounds {
  if (isEmpty(a) || isEmpty(b)) return isEmpty(a) ? b : a;
  return { x0: Math.min(a.x0, b.x0), y0: Math.min(a.y0, b.y0), x1: Math.max(a.x1, b.x1), y1: Math.max(a.y1, b.y1) };
}

/** The samples left when only each `dx`th column and `dy`th row is kept. */
export function subsample({ x0, y0, x1, y1 }: Bounds, dx: number, dy = dx): Bounds {
  return { x0: Math.ceil(x0 / dx), y0: Math.ceil(y0 / dy), x1: Math.ceil(x1 / dx), y1: Math.ceil(y1 / dy) };
}

export function magnify({ x0, y0, x1, y1 }: Bounds, dx: number, dy = dx): Bounds {
  return { x0: x0 * dx, y0: y0 * dy, x1: x1 * dx, y1: y1 * dy };
}

/** The cells that `bounds` touches, of a grid that starts at 0, 0. */
export function cellsTouching(bounds: Bounds, width: number, height: number): Bounds {
  if (isEmpty(bounds)) return NOTHING;
  const { x0, y0, x1, y1 } = bounds;
  return {
    x0: Math.floor(x0 / width),
    y0: Math.floor(y0 / height),
    x1: Math.ceil(x1 / width),
    y1: Math.ceil(y1 / height),
  };
}

export function cellAt(column: number, row: number, width: number, height: number): Bounds {
  return { x0: column * width, y0: row * height, x1: (column + 1) * width, y1: (row + 1) * height };
}

export function shift({ x0, y0, x1, y1 }: Bounds, x: number, y: number): Bounds {
  return { x0: x0 + x, y0: y0 + y, x1: x1 + x, y1: y1 + y };
}

/** The position of a cell when those of `grid` are counted row by row. */
export const indexIn = (grid: Bounds, column: number, row: number) =>
  (row - grid.y0) * widthOf(grid) + column - grid.x0;

export function mapCells<T>(grid: Bounds, make: (column: number, row: number) => T): T[] {
  const results: T[] = [];
  for (let row = grid.y0; row < grid.y1; row++) {
    for (let column = grid.x0; column < grid.x1; column++) results.push(make(column, row));
  }
  return results;
}
