// Decides how many pixels a page has.
import type { Orientation, PageInfo, Size } from '../../src/plugin.js';
import { areaOf, checkPageSize, scaleSize, shrunk } from '../../src/plugin-unstable.js';
import {
  areaOfBox,
  type Box,
  isAxisAligned,
  type Matrix,
  multiply,
  overlap,
  POINTS_PER_INCH,
  transformBox,
  UNIT_SQUARE,
  UPRIGHT_MATRICES,
} from './geometry.js';
import type { Scan } from './structure/scan.js';

/** A picture's pixels, and the transformation from the unit square to its place on the page. */
export interface PlacedPicture extends Size {
  readonly matrix: Matrix;
}

export interface PageContent {
  /** The visible part of the page, in its own units and before its rotation. */
  readonly box: Box;
  readonly pictures: readonly PlacedPicture[];
  /** Whether nothing shows but one picture. */
  readonly isOnePicture?: boolean;
  /** Whether the page's one picture is black and white. */
  readonly isBitonal?: boolean;
  /** How many pixels the pictures' masks have, if that is known. */
  readonly maskPixels?: number;
}

export interface PageLayout {
  /** The upright page's size in points. */
  readonly points: Size;
  /** What is drawn on the page, if its content has been read. */
  readonly content?: PageContent | undefined;
  /** The page's one picture, if it fills the page and is coded in a way that another decoder reads. */
  readonly scan?: Scan | undefined;
}

/** The resolution of a page that is not a scan. Print of 5 points can be read at it. */
const DRAWN_DPI = 300;
/** An A4 page's longer side at `DRAWN_DPI`. */
const A4_PIXELS = 3508;
/** The resolutions that a scan can have. A coarser picture is a stretched background, and finer detail is of no use. */
const SCAN_DPI = { least: 10, most: 9600 };
/** Pictures count as a scan once they cover this much of the page, which a logo or a signature does not. */
const SCAN_COVERAGE = 0.1;
/** Writers round a page to whole points, so a picture may miss its edges by this much. */
const EDGE_POINTS = 0.75;
/** A JPEG 2000 picture is taken to have these smaller resolutions, which saves reading each page's header. */
const JPX_SHRINKS = [2, 4, 8, 16, 32];

export function pageInfoOf(layout: PageLayout, dpi: number | 'auto'): PageInfo {
  const { points, scan } = layout;
  if (dpi === 'auto' && scan) return storedPage(scan, points);
  const density = dpi === 'auto' ? Math.round(autoDpi(layout) * 1000) / 1000 : dpi;
  const size = checkPageSize(scaleSize(points, density / POINTS_PER_INCH));
  const levels = [{ size, shrink: 1 }] as const;
  const isBitonal = dpi === 'auto' && layout.content?.isBitonal;
  const colors = isBitonal
    ? ({ colorSpace: 'gray', bitsPerSample: 1 } as const)
    : ({ colorSpace: 'rgb', bitsPerSample: 8 } as const);
  return { size, orientation: 1, levels, ...colors, alpha: false, density };
}

function storedPage({ size, orientation, coding, colorSpace }: Scan, points: Size): PageInfo {
  const shrinks = coding === 'JPEG 2000' ? JPX_SHRINKS : [];
  return {
    size: checkPageSize(size),
    orientation,
    levels: [{ size, shrink: 1 }, ...shrinks.map((shrink) => ({ size: shrunk(size, shrink), shrink }))],
    colorSpace: colorSpace ?? 'rgb',
    alpha: false,
    bitsPerSample: coding === 'CCITT Group 4' ? 1 : 8,
    compression: coding,
    density: Math.round(Math.sqrt(areaOf(size) / areaOf(points)) * POINTS_PER_INCH * 1000) / 1000,
  };
}

/** The finest resolution that a fair part of the page has, and enough for any drawn text beside it. */
function autoDpi({ points, content }: PageLayout): number {
  if (!content) return DRAWN_DPI;
  const { box, pictures, isOnePicture } = content;
  const unitsPerInch = POINTS_PER_INCH * Math.sqrt(areaOfBox(box) / areaOf(points));
  const finestFirst = pictures
    .map(({ width, height, matrix }) => ({
      dpi: unitsPerInch * Math.max(width / Math.hypot(matrix[0], matrix[1]), height / Math.hypot(matrix[2], matrix[3])),
      coverage: areaOfBox(overlap(transformBox(UNIT_SQUARE, matrix), box)) / areaOfBox(box),
    }))
    .sort((a, b) => b.dpi - a.dpi);
  let covered = 0;
  for (const { dpi, coverage } of finestFirst) {
    covered += coverage;
    if (covered < SCAN_COVERAGE || !(dpi >= SCAN_DPI.least)) continue;
    // Some writers map a pixel to a point, making a page several feet tall. Text on it gets only an A4 page's pixels.
    const forText = Math.min(DRAWN_DPI, (A4_PIXELS * POINTS_PER_INCH) / Math.max(points.width, points.height));
    return Math.min(SCAN_DPI.most, isOnePicture ? dpi : Math.max(dpi, coverage > 0.9 ? forText : DRAWN_DPI));
  }
  return DRAWN_DPI;
}

/** Whether a picture's edges are those of the page. */
export function spansPage(matrix: Matrix, box: Box): boolean {
  const slack = Math.min(EDGE_POINTS, Math.min(box[2] - box[0], box[3] - box[1]) / 200);
  return (
    isAxisAligned(matrix) &&
    transformBox(UNIT_SQUARE, matrix).every((edge, index) => Math.abs(edge - box[index]!) <= slack)
  );
}

/** A picture's orientation on a page turned clockwise by `quarterTurns`. Undefined unless it fills it unstretched. */
export function orientationOn(
  box: Box,
  quarterTurns: number,
  { width, height, matrix }: PlacedPicture,
): Orientation | undefined {
  const stretch = width / Math.hypot(matrix[0], matrix[1]) / (height / Math.hypot(matrix[2], matrix[3]));
  if (!spansPage(matrix, box) || !(Math.abs(stretch - 1) < 0.005)) return undefined;
  const shown = multiply(matrix, UPRIGHT_MATRICES[[0, 5, 2, 7][quarterTurns]!]!);
  const index = UPRIGHT_MATRICES.findIndex((one) => [0, 1, 2, 3].every((at) => one[at] === Math.sign(shown[at]!)));
  return (index + 1) as Orientation;
}
