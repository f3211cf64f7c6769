// The inverse wavelet and colour transforms of ISO/IEC 15444-1, annexes F and G, over a window.
import { type Bounds, countOf, heightOf, indexIn, widthOf } from '../bounds.js';
import { deinterleave } from '../codestream/resolutions.js';
import type { BandSet, Decomposition, Excerpt, Samples } from './job.js';

/** The weights of the lifting steps, which change the even and the odd samples by turns. */
const REVERSIBLE_STEPS = [1 / 4, -1 / 2];
const IRREVERSIBLE_STEPS = [0.443506852043971, 0.882911075530934, -0.052980118572961, -1.586134342059924];
const GAIN = 1.230174104914001;

interface Plane {
  readonly data: Float32Array;
  readonly bounds: Bounds;
}

type Decode = (excerpt: Excerpt, use: (samples: readonly Samples[]) => void) => void;

function liftAcross({ data, bounds }: Plane, parity: number, weight: number, whole: boolean): void {
  const width = widthOf(bounds);
  const first = (bounds.x0 + parity) & 1;
  for (let row = 0; row < data.length; row += width) {
    const last = row + width - 1;
    for (let at = row + first; at <= last; at += 2) {
      const change = weight * (data[at === row ? at + 1 : at - 1]! + data[at === last ? at - 1 : at + 1]!);
      data[at]! -= whole ? Math.floor(change + 0.5) : change;
    }
  }
}

function liftDown({ data, bounds }: Plane, parity: number, weight: number, whole: boolean): void {
  const [width, height] = [widthOf(bounds), heightOf(bounds)];
  for (let y = (bounds.y0 + parity) & 1; y < height; y += 2) {
    const above = y === 0 ? width : -width;
    const below = y === height - 1 ? -width : width;
    for (let at = y * width, end = at + width; at < end; at++) {
      const change = weight * (data[at + above]! + data[at + below]!);
      data[at]! -= whole ? Math.floor(change + 0.5) : change;
    }
  }
}

/** Mirrors at the plane's edges. Where those are not the tile's, that spoils only the margin. */
function synthesize(plane: Plane, reversible: boolean): void {
  const { x0, y0, x1, y1 } = plane.bounds;
  const steps = reversible ? REVERSIBLE_STEPS : IRREVERSIBLE_STEPS;
  for (const [lift, start, end] of [
    [liftAcross, x0, x1],
    [liftDown, y0, y1],
  ] as const) {
    if (end - start > 1) for (const [index, weight] of steps.entries()) lift(plane, index & 1, weight, reversible);
    else if (start & 1) plane.data.set(plane.data.map((value) => value / 2));
  }
}

/** Writes `(sample - zero) * scale` into `data`, `spread` apart in both directions. */
function place(from: Source, window: Bounds, to: Plane, start: number, spread: number, zero: number, scale: number) {
  const [width, height, stride] = [widthOf(window), heightOf(window), widthOf(to.bounds) * spread];
  const [source, target] = [from.data, to.data];
  for (let y = 0; y < height; y++) {
    let write = start + y * stride;
    for (let read = from.start + y * from.stride, end = read + width; read < end; read++, write += spread) {
      target[write] = (source[read]! - zero) * scale;
    }
  }
}

type Source = Pick<Samples, 'start' | 'stride'> & { readonly data: ArrayLike<number> };

const partOf = ({ data, bounds }: Plane, { x0, y0 }: Bounds) => ({
  data,
  start: indexIn(bounds, x0, y0),
  stride: widthOf(bounds),
});

function rebuild({ reversible, levels }: Decomposition, decode: Decode): Plane {
  let lower: Plane | undefined;
  for (const { support, bands } of levels) {
    const plane = { data: new Float32Array(countOf(support)), bounds: support };
    const spread = lower ? 2 : 1;
    const gain = (high: number, length: number) =>
      reversible || spread === 1 || length < 2 ? 1 : high ? 1 / GAIN : GAIN;
    const put = (from: Source, window: Bounds, highX: number, highY: number, zero = 0, step = 1) => {
      const start = indexIn(support, window.x0 * spread + highX, window.y0 * spread + highY);
      const scale = step * gain(highX, widthOf(support)) * gain(highY, heightOf(support));
      place(from, window, plane, start, spread, zero, scale);
    };
    for (const { excerpt, highX, highY, zero, step } of bands) {
      decode(excerpt, ([samples]) => put(samples!, excerpt.window, highX, highY, zero, step));
    }
    if (lower) {
      const low = deinterleave(support, 0, 0);
      put(partOf(lower, low), low, 0, 0);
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
    const cropped = { data: new Float32Array(countOf(window)), bounds: window };
    place(partOf(rebuild(decomposition, decode), window), window, cropped, 0, 1, 0, 1);
    return cropped.data;
  });
  if (planes.length === 3) undoColorTransform(planes, decompositions[0]!.reversible);
  return planes.map((values, index) => {
    const data = toSamples(values, decompositions[index]!.precision);
    return { data, start: 0, step: 1, stride: widthOf(window) };
  });
}
