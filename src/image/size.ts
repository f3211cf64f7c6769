/** A size in whole pixels. */
export interface Size {
  readonly width: number;
  readonly height: number;
}

/** The one rounding rule for lengths: half up, and never below one pixel. */
export function roundLength(length: number): number {
  // The small addition makes a half round up even if floating point leaves it just short, as in 0.35 * 90.
  return Math.max(1, Math.round(length + 1e-9));
}

export function scaleSize(size: Size, scale: number): Size {
  return { width: roundLength(size.width * scale), height: roundLength(size.height * scale) };
}

export function areaOf(size: Size): number {
  return size.width * size.height;
}

export function sameSize(a: Size, b: Size): boolean {
  return a.width === b.width && a.height === b.height;
}

export function fitsIn(size: Size, bounds: Size): boolean {
  return size.width <= bounds.width && size.height <= bounds.height;
}

export function transposeSize(size: Size): Size {
  return { width: size.height, height: size.width };
}

/** The bounding box of `size` turned clockwise. */
export function rotateSize(size: Size, degrees: number): Size {
  if (degrees % 180 === 0) return size;
  if (degrees % 90 === 0) return transposeSize(size);
  const sin = Math.abs(Math.sin((degrees * Math.PI) / 180));
  const cos = Math.abs(Math.cos((degrees * Math.PI) / 180));
  return {
    width: roundLength(size.width * cos + size.height * sin),
    height: roundLength(size.width * sin + size.height * cos),
  };
}

export function describeSize(size: Size): string {
  return `${size.width}x${size.height}`;
}
