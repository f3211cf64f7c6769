// Grey is the luminance of a colour in sRGB. Luma would be quicker, but it is much darker in strong colours and ignores
// the profile. So a profile's greys are worked out once, for a grid of colours, and pixels are looked up in that table.
import { CHROMA_STEP, CHROMA_STEPS, GRAY_TABLE_BYTES } from '../native/kernels.js';
import { yieldToOthers } from '../support/async.js';
import { borrow } from '../support/spare-buffers.js';
import { type PlanarPicture, planeSize } from './planes/picture.js';
import type { Plane, Workspace } from './planes/workspace.js';

/** The grid has 64 cells along each of red, green and blue, so a cell is four values wide. */
const CELLS = 64 ** 3;
/** The offset, within a cell of the colour grid, of the colour that stands for the whole cell. */
const MIDDLE = 2;
/** Within a cell, grey is taken to follow red, green and blue with these weights, in sixteenths. */
const [RED_WEIGHT, GREEN_WEIGHT, BLUE_WEIGHT] = [4, 11, 1];
/** A profile gets no table if its curves are so steep that a looked-up grey would be further off than this. */
const MAX_ERROR = 2;

/** Makes the table for `lookUpGrays` from `exactGrays`, which takes RGB pixels. Undefined if it would be too coarse. */
export async function makeGrayTable(exactGrays: (rgb: Buffer) => Promise<Buffer>): Promise<Buffer | undefined> {
  const grid = Buffer.allocUnsafe(3 * CELLS);
  for (let cell = 0; cell < CELLS; cell++) {
    grid[3 * cell] = 4 * (cell >> 12) + MIDDLE;
    grid[3 * cell + 1] = 4 * ((cell >> 6) & 63) + MIDDLE;
    grid[3 * cell + 2] = 4 * (cell & 63) + MIDDLE;
  }
  const neutrals = Buffer.from(Array.from({ length: 3 * 256 }, (_, at) => Math.floor(at / 3)));
  const [grays, exact] = await Promise.all([exactGrays(grid), exactGrays(neutrals)]);
  const found = lookUpGrays(neutrals, exact.length, grays);
  const keepsEnds = found[0] === exact[0] && found[255] === exact[255];
  return keepsEnds && exact.every((gray, at) => Math.abs(gray - found[at]!) <= MAX_ERROR) ? grays : undefined;
}

/** The greys of RGB pixels, in borrowed memory. */
export function lookUpGrays(rgb: Buffer, pixels: number, grays: Buffer): Buffer {
  const result = borrow(pixels);
  const clamped = new Uint8ClampedArray(result.buffer, result.byteOffset, pixels);
  for (let pixel = 0, at = 0; pixel < pixels; pixel++, at += 3) {
    const red = rgb[at]!;
    const green = rgb[at + 1]!;
    const blue = rgb[at + 2]!;
    const cell = ((red >> 2) << 12) | ((green >> 2) << 6) | (blue >> 2);
    const withinCell = (RED_WEIGHT * (red & 3) + GREEN_WEIGHT * (green & 3) + BLUE_WEIGHT * (blue & 3) + 8) >> 4;
    clamped[pixel] = grays[cell]! + withinCell - MIDDLE;
  }
  return result;
}

/** Writes the grey of a YCbCr picture with halved chroma over its luma. */
export function makePictureGray(workspace: Workspace, picture: PlanarPicture, table: Uint8Array): PlanarPicture {
  const [luma, blue, red] = picture.planes as [Plane, Plane, Plane];
  workspace.makeGray(luma, blue, red, planeSize(picture, 1), table);
  const { width, height } = picture;
  return { width, height, space: 'gray', planes: [luma], halved: false, profile: undefined };
}

/** The table for `makePictureGray`. Making it takes up to a tenth of a second, so other requests get turns meanwhile. */
export async function toYccTable(ofRgb: Buffer): Promise<Uint8Array> {
  const table = new Uint8Array(GRAY_TABLE_BYTES);
  const rgb = new Uint8ClampedArray(3 * 256);
  for (let row = 0; row < CHROMA_STEPS ** 2; row++) {
    if (row % CHROMA_STEPS === 0) await yieldToOthers();
    const blue = CHROMA_STEP * Math.floor(row / CHROMA_STEPS) - 128;
    const red = CHROMA_STEP * (row % CHROMA_STEPS) - 128;
    const [toRed, toGreen, toBlue] = [1.402 * red, -0.344136 * blue - 0.714136 * red, 1.772 * blue].map(Math.round);
    for (let luma = 0; luma < 256; luma++) {
      rgb[3 * luma] = luma + toRed!;
      rgb[3 * luma + 1] = luma + toGreen!;
      rgb[3 * luma + 2] = luma + toBlue!;
    }
    table.set(lookUpGrays(Buffer.from(rgb.buffer), 256, ofRgb), 256 * row);
  }
  return table;
}

/** Turns sRGB with alpha into grey with alpha, in place. */
export function toGrayAlpha(rgba: Buffer): Buffer {
  for (let from = 0, to = 0; from < rgba.length; from += 4, to += 2) {
    rgba[to] = 0.2126 * rgba[from]! + 0.7152 * rgba[from + 1]! + 0.0722 * rgba[from + 2]! + 0.5;
    rgba[to + 1] = rgba[from + 3]!;
  }
  return rgba.subarray(0, rgba.length / 2);
}
