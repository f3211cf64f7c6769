import type { Size } from './size.js';

/** A rectangle of whole pixels. */
export interface Region extends Size {
  readonly x: number;
  readonly y: number;
}

export function wholeRegion(size: Size): Region {
  return { x: 0, y: 0, width: size.width, height: size.height };
}

export function isWhole(region: Region, size: Size): boolean {
  return region.x === 0 && region.y === 0 && region.width === size.width && region.height === size.height;
}

/** Whether a region ends inside a picture of this size. */
export function isWithin(region: Region, size: Size): boolean {
  return region.x + region.width <= size.width && region.y + region.height <= size.height;
}

export function regionBetween(left: number, top: number, right: number, bottom: number): Region {
  return { x: left, y: top, width: right - left, height: bottom - top };
}

/** What two regions share, if anything. */
export function intersect(a: Region, b: Region): Region | undefined {
  const left = Math.max(a.x, b.x);
  const top = Math.max(a.y, b.y);
  const right = Math.min(a.x + a.width, b.x + b.width);
  const bottom = Math.min(a.y + a.height, b.y + b.height);
  return right > left && bottom > top ? regionBetween(left, top, right, bottom) : undefined;
}

export function growRegion(region: Region, margin: number): Region {
  const { x, y, width, height } = region;
  return { x: x - margin, y: y - margin, width: width + 2 * margin, height: height + 2 * margin };
}

/** `region` as seen from the corner of `frame`. */
export function relativeTo(region: Region, frame: Region): Region {
  return { x: region.x - frame.x, y: region.y - frame.y, width: region.width, height: region.height };
}

/** Scales the edges and rounds them outward, so regions that touch before still touch after. */
export function scaleOutward(region: Region, scaleX: number, scaleY: number): Region {
  return regionBetween(
    Math.floor(region.x * scaleX + 1e-9),
    Math.floor(region.y * scaleY + 1e-9),
    Math.ceil((region.x + region.width) * scaleX - 1e-9),
    Math.ceil((region.y + region.height) * scaleY - 1e-9),
  );
}

/**
 * Carries a region from one size of a picture to another. Edges go to the nearest pixel, an edge on the border stays
 * on it, and the result is at least one pixel, inside `to`.
 */
export function projectRegion(region: Region, from: Size, to: Size, scaleX: number, scaleY: number): Region {
  const [left, right] = projectSpan(region.x, region.width, from.width, to.width, scaleX);
  const [top, bottom] = projectSpan(region.y, region.height, from.height, to.height, scaleY);
  return regionBetween(left, top, right, bottom);
}

function projectSpan(start: number, length: number, from: number, to: number, scale: number): [number, number] {
  const first = Math.min(Math.round(start * scale), to - 1);
  const end = start + length >= from ? to : Math.min(Math.round((start + length) * scale), to);
  return [first, Math.max(end, first + 1)];
}

/** The columns and rows of a grid of tiles that a region touches. */
export function tilesTouching(region: Region, tile: Size): Region {
  return regionBetween(
    Math.floor(region.x / tile.width),
    Math.floor(region.y / tile.height),
    Math.ceil((region.x + region.width) / tile.width),
    Math.ceil((region.y + region.height) / tile.height),
  );
}
