// The inverse wavelet and colour transforms of ISO/IEC 15444-1, annexes F and G, over a window.
import { countOf, type GridBounds, heightOf, indexIn, widthOf } from '../bounds.js';
import { deinterleave, GAIN, liftingStepsOf } from '../codestream/resolutions.js';
import { BAND_BITS, type BandImage, type BandSet, type Decomposition, type Excerpt, type Samples } from './job.js';

interface Plane {
  readonly data: Float32Array;
  readonly bounds: GridBounds;
}

type Decode = (excerpt: Excerpt, use: (samples: readonly Samples[]) => void) => void;

/** One lifting step along the rows, on the samples at even or odd positions. The reversible wavelet `rounds`. */
function liftAcross({ data, bounds }: Plane, parity: number, weight: number, rounds: boolean, sign: number): void {
  const width = widthOf(bounds);
  const first = (bounds.x0 + parity) & 1;
  for (let row = 0; row < data.length; row += width) {
    const last = row + width - 1;
    for (let at = row + first; at <= last; at += 2) {
      const change = weight * (data[at === row ? at + 1 : at - 1]! + data[at === last ? at - 1 : at + 1]!);
      data[at]! += sign * (rounds ? Math.floor(change + 0.5) : change);
    }
  }
}

function liftDown({ data, bounds }: Plane, parity: number, weight: number, rounds: boolean, sign: number): void {
  const [width, height] = [widthOf(bounds), heightOf(bounds)];
  for (let y = (bounds.y0 + parity) & 1; y < height; y += 2) {
    const above = y === 0 ? width : -width;
    const below = y === height - 1 ? -width : width;
    for (let at = y * width, end = at + width; at < end; at++) {
      const change = weight * (data[at + above]! + data[at + below]!);
      data[at]! += sign * (rounds ? Math.floor(change + 0.5) : change);
    }
  }
}

const directionsOf = ({ x0, y0, x1, y1 }: GridBounds) => [
  { lift: liftAcross, start: x0, end: x1 },
  { lift: liftDown, start: y0, end: y1 },
];

/** Undoes one level of the wavelet transform. Mirroring at edges that are not the tile's spoils only the margin. */
function synthesize(plane: Plane, reversible: boolean): void {
  const steps = liftingStepsOf(reversible);
  for (const { lift, start, end } of directionsOf(plane.bounds)) {
    if (end - start > 1) for (const [index, weight] of steps.entries()) lift(plane, index & 1, weight, reversible, -1);
    else if (start & 1) plane.data.set(plane.data.map((value) => value / 2));
  }
}

/** Undoes a reversible synthesis. */
function analyze(plane: Plane): void {
  for (const { lift, start, end } of directionsOf(plane.bounds).reverse()) {
    if (end - start > 1) for (const parity of [1, 0]) lift(plane, parity, liftingStepsOf(true)[parity]!, true, 1);
    else if (start & 1) plane.data.set(plane.data.map((value) => value * 2));
  }
}

const planeOf = (bounds: GridBounds): Plane => ({ data: new Float32Array(countOf(bounds)), bounds });

/** A view of a plane from the window's corner. With a `spread` of 2 it shows only the band at `highX`, `highY`. */
function viewOf({ data, bounds }: Plane, { x0, y0 }: GridBounds, spread = 1, highX = 0, highY = 0) {
  const start = indexIn(bounds, x0 * spread + highX, y0 * spread + highY);
  return { data, start, step: spread, stride: widthOf(bounds) * spread };
}

type View = ReturnType<typeof viewOf>;

function copy(from: View, to: View, window: GridBounds, scale: number): void {
  const [width, height] = [widthOf(window), heightOf(window)];
  const [{ data: source, step: sourceStep }, { data: target, step }] = [from, to];
  for (let y = 0; y < height; y++) {
    let read = from.start + y * from.stride;
    for (let write = to.start + y * to.stride, end = write + width * step; write < end; write += step) {
      target[write] = source[read]! * scale;
      read += sourceStep;
    }
  }
}

function coefficientsOf({ excerpt, bands }: BandImage, decode: Decode): Plane {
  const plane = planeOf(excerpt.bounds);
  decode(excerpt, ([samples]) => {
    const [source, target, zero] = [samples!.data, plane.data, 2 ** (BAND_BITS - 1)];
    for (let at = 0; at < target.length; at++) target[at] = source[at]! - zero;
  });
  if (bands.length > 1) analyze(plane);
  return plane;
}

function rebuild({ reversible, levels }: Decomposition, decode: Decode): Plane {
  let lower: Plane | undefined;
  for (const { support, images } of levels) {
    const plane = planeOf(support);
    const gain = (high: number, length: number) => (reversible || length < 2 ? 1 : high ? 1 / GAIN : GAIN);
    const put = (from: Plane, spread: number, { highX, highY, step }: BandImage['bands'][number]) => {
      if (!lower) return copy(viewOf(from, support), viewOf(plane, support), support, step);
      const part = deinterleave(support, highX, highY);
      const source = spread === 1 ? viewOf(from, part) : viewOf(from, part, spread, highX, highY);
      const scale = step * gain(highX, widthOf(support)) * gain(highY, heightOf(support));
      copy(source, viewOf(plane, part, 2, highX, highY), part, scale);
    };
    for (const image of images) {
      const coefficients = coefficientsOf(image, decode);
      for (const band of image.bands) put(coefficients, image.bands.length > 1 ? 2 : 1, band);
    }
    if (lower) {
      put(lower, 1, { highX: 0, highY: 0, step: 1 });
      synthesize(plane, reversible);
    }
    lower = plane;
  }
  return lower!;
}

function undoColorTransform([first, second, third]: readonly Float32Array[], reversible: boolean): void {
  for (let at = 0; at < first!.length; at++) {
    const [luma, blue, red] = [first![at]!, second![at]!, third![at]!];
    const green = reversible ? luma - Math.floor((blue + red) / 4) : luma - 0.344136 * blue - 0.714136 * red;
    first![at] = reversible ? red + green : luma + 1.402 * red;
    second![at] = green;
    third![at] = reversible ? blue + green : luma + 1.772 * blue;
  }
}

function toSamples(values: Float32Array, precision: number): Uint16Array {
  const samples = new Uint16Array(values.length);
  const [middle, top] = [2 ** (precision - 1) + 0.5, 2 ** precision - 1];
  for (let at = 0; at < values.length; at++) {
    const value = values[at]! + middle;
    samples[at] = Math.max(0, Math.min(value, top));
  }
  return samples;
}

/** The samples of the window, for each component. */
export function combineBands({ window, decompositions }: BandSet, decode: Decode): Samples[] {
  const planes = decompositions.map((decomposition) => {
    const cropped = planeOf(window);
    copy(viewOf(rebuild(decomposition, decode), window), viewOf(cropped, window), window, 1);
    return cropped.data;
  });
  if (planes.length === 3) undoColorTransform(planes, decompositions[0]!.reversible);
  return planes.map((values, index) => {
    const data = toSamples(values, decompositions[index]!.precision);
    return { data, start: 0, step: 1, stride: widthOf(window) };
  });
}
