import { copyPixels, type Raster } from '../../codec/raster.js';
import {
  type Color,
  grayOf,
  growRegion,
  intersect,
  type Region,
  type Size,
  sameSize,
  scaleOutward,
  toStoredRegion,
  wholeRegion,
} from '../../image/index.js';
import { RESAMPLING_REACH } from '../../operation/index.js';
import { type Canvas, openCanvas, toRaster } from '../canvas.js';
import { isRaster } from '../decode.js';
import type { RenderJob } from '../job.js';
import { scale } from './scale.js';
import type { Drawing, Step } from './step.js';

interface Cover {
  readonly region: Region;
  readonly color: Color;
}

/**
 * Covers the redactions twice: before scaling, so that nothing beneath them is blended into their surroundings, and
 * after it, so that they are solid out to whole output pixels.
 */
export const redact: Step = async (cropped, drawing) => {
  const { job, selection, opening } = drawing;
  if (job.plan.redactions.length === 0) return cropped;

  const shrunk = shrinkLargeSource(cropped, drawing);
  const before = await toRaster(shrunk);
  // One more than the reach, for the whole-pixel steps that libvips shrinks by before it filters.
  const reach = shrunk === cropped ? reachOfDecoder(drawing) : RESAMPLING_REACH + 1;
  cover(before, coversFor(drawing, before), reach);

  const canvas = openCanvas(before, before, opening);
  if (sameSize(before, selection.target)) return canvas;
  const after = await toRaster(await scale(canvas, drawing));
  cover(after, coversFor(drawing, after), 0);
  return openCanvas(after, after, opening);
};

/** How far what is hidden may have spread among the decoded pixels. A page that is drawn enlarged spreads it further. */
function reachOfDecoder({ job, selection: { scale } }: Drawing): number {
  const blended = job.derived || scale[0] !== 1 || scale[1] !== 1;
  return blended ? Math.ceil(RESAMPLING_REACH * Math.max(1, ...scale)) : 0;
}

/** A file that sharp streams is brought down to twice the output first, instead of being held at full size. */
function shrinkLargeSource(canvas: Canvas, { selection: { pixels, target } }: Drawing): Canvas {
  const size = { width: 2 * target.width, height: 2 * target.height };
  if (isRaster(pixels) || canvas.size.width < 2 * size.width || canvas.size.height < 2 * size.height) return canvas;
  // Shrinking a JPEG as it loads would spread each block's content across the block.
  canvas.image.resize(size.width, size.height, { fit: 'fill', kernel: 'linear', fastShrinkOnLoad: false });
  return { ...canvas, size };
}

/** The redactions on a picture of the selection's crop that has the given size, rounded outward. */
function coversFor({ job, selection }: Drawing, size: Size): Cover[] {
  const { crop, scale, offset, resample } = selection;
  const zoomX = resample ? size.width / crop.width : 1;
  const zoomY = resample ? size.height / crop.height : 1;
  return storedRedactions(job).map(({ region, color }) => {
    const onCrop = {
      x: region.x * scale[0] - offset[0] - crop.x,
      y: region.y * scale[1] - offset[1] - crop.y,
      width: region.width * scale[0],
      height: region.height * scale[1],
    };
    return { region: scaleOutward(onCrop, zoomX, zoomY), color };
  });
}

function storedRedactions({ plan, page }: RenderJob): Cover[] {
  return plan.redactions.flatMap(({ region, color }) => {
    const inside = intersect(region, wholeRegion(plan.fullSize));
    return inside ? [{ region: toStoredRegion(inside, page.size, page.orientation), color }] : [];
  });
}

/** Paints the covers. Pixels within `reach` of one hold some of what it hides, and are replaced by those further out. */
function cover(raster: Raster, covers: readonly Cover[], reach: number): void {
  if (reach > 0) {
    for (const { region, color } of covers) fill(raster, growRegion(region, reach), color);
    for (const { region } of covers) drawInward(raster, growRegion(region, reach), reach);
  }
  for (const { region, color } of covers) fill(raster, region, color);
}

function fill(raster: Raster, region: Region, color: Color): void {
  const area = intersect(region, wholeRegion(raster));
  if (!area) return;
  const { channels, data, width } = raster;
  const samples = channels <= 2 ? [grayOf(color), 255] : [color.r, color.g, color.b, 255];
  const pixel = Buffer.from(samples).subarray(0, channels);
  for (let y = area.y; y < area.y + area.height; y++) {
    const start = (y * width + area.x) * channels;
    data.fill(pixel, start, start + area.width * channels);
  }
}

/** Repeats the pixels just outside `ring` over its outermost `depth` rows and columns. */
function drawInward(raster: Raster, ring: Region, depth: number): void {
  const whole = wholeRegion(raster);
  const repeat = (line: Region, stepX: number, stepY: number) => {
    const from = intersect(line, whole);
    for (let step = 1; from && step <= depth; step++) {
      const to = { ...from, x: from.x + step * stepX, y: from.y + step * stepY };
      if (intersect(to, whole)) copyPixels(raster, from, raster, to.x, to.y);
    }
  };
  repeat({ ...ring, x: ring.x - 1, width: 1 }, 1, 0);
  repeat({ ...ring, x: ring.x + ring.width, width: 1 }, -1, 0);
  repeat({ ...ring, y: ring.y - 1, height: 1 }, 0, 1);
  repeat({ ...ring, y: ring.y + ring.height, height: 1 }, 0, -1);
}
