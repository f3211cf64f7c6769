import { cropRaster } from '../../codec/raster.js';
import { isWhole, sameSize } from '../../image/index.js';
import { type Canvas, type Opening, openCanvas } from '../canvas.js';
import { isRaster, type Selection } from '../decode.js';

/** Starts a pipeline on the selected pixels. */
export function crop({ pixels, size, crop: area, target, resample }: Selection, opening: Opening): Canvas {
  if (isRaster(pixels) && !resample && !sameSize(area, target)) {
    return openCanvas(cropRaster(pixels, area, target), target, opening);
  }
  const canvas = openCanvas(pixels, area, opening);
  // Even a crop of everything would stop sharp from shrinking a JPEG as it loads.
  if (!isWhole(area, size)) canvas.image.extract({ left: area.x, top: area.y, width: area.width, height: area.height });
  return canvas;
}
