// Floating-point samples have no natural black and white, so each page gets one range that serves all of its tiles.
import { areaOf } from '../../../image/index.js';
import type { TiffFile } from '../file.js';
import type { TiffLayout } from '../layout.js';
import { type SampleRange, UNIT_RANGE } from '../samples/channels.js';
import { TAG } from '../tags.js';
import type { StoredImage } from './stored-image.js';

/** About the most pixels that are read to measure a range. A larger image is sampled in evenly spread rows. */
export const MEASURED_PIXELS = 16e6;
/** Values meant to lie from 0 to 1 can overshoot by up to this much after sharpening or scaling. */
const OVERSHOOT = 0.25;
/** Programs mark missing data with the largest number that they have. No measurement comes near this. */
const LARGEST_VALUE = 1e30;
/** The pixels that are read for a measurement are not wanted, so they are averaged down to nearly nothing. */
const DISCARDING_FACTOR = 64;

/** The range that the SMinSampleValue and SMaxSampleValue tags state. Each may have a value for every band. */
export async function statedRange(file: TiffFile, { entries, colors }: TiffLayout): Promise<SampleRange | undefined> {
  const lows = await file.numbers(entries.get(TAG.minSample), colors);
  const highs = await file.numbers(entries.get(TAG.maxSample), colors);
  const [low, high] = [lows.length > 0 ? Math.min(...lows) : 0, Math.max(...highs)];
  return high > low && high - low < LARGEST_VALUE ? [low, high] : undefined;
}

/** The range from the lowest to the highest colour sample, or 0 to 1 if all samples lie roughly within that. */
export async function measuredRange(image: StoredImage, full: TiffLayout): Promise<SampleRange> {
  const { size, chunk } = image.layout;
  const missing = await missingValue(image.file, full);
  let [low, high] = [Infinity, -Infinity];
  const observe = (value: number) => {
    if (value === missing || !(Math.abs(value) < LARGEST_VALUE)) return;
    if (value < low) low = value;
    if (value > high) high = value;
  };
  const every = Math.ceil(areaOf(size) / MEASURED_PIXELS);
  const rows = every === 1 ? size.height : chunk.height;
  for (let y = 0; y < size.height; y += rows * every) {
    const area = { x: 0, y, width: size.width, height: Math.min(rows, size.height - y) };
    await image.read({ area, factor: DISCARDING_FACTOR, samples: { observe } });
  }
  return high <= low || (low >= -OVERSHOOT && high <= 1 + OVERSHOOT) ? UNIT_RANGE : [low, high];
}

/** GDAL writes the value that stands for missing data as text. */
async function missingValue(file: TiffFile, { entries, bits }: TiffLayout): Promise<number> {
  const entry = entries.get(TAG.gdalNoData);
  const value =
    entry && file.holds(entry) ? Number.parseFloat((await file.bytes(entry)).toString('latin1')) : Number.NaN;
  return bits === 64 ? value : Math.fround(value);
}
