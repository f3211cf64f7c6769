import { countOf, type GridBounds, heightOf, indexIn, widthOf } from '../bounds.js';
import type { OutputChannel } from '../container/color.js';
import type { Part, PieceJob, Samples } from './job.js';

type Pixels = Uint8Array<ArrayBuffer> | Uint16Array<ArrayBuffer>;

/** Caches the tables that `tableFor` makes for plain scaling, by their input and output depths. */
const scales = new Map<string, Pixels>();

const pixelsOf = (length: number, sampleBytes: number): Pixels =>
  sampleBytes === 1 ? new Uint8Array(length) : new Uint16Array(length);

/** Maps a channel's samples to output values. The table covers whole bytes, as OpenJPH can overshoot the depth. */
function tableFor({ values }: OutputChannel, precision: number, sampleBytes: number): Pixels {
  const length = precision > 8 ? 2 ** 16 : 2 ** 8;
  const top = 2 ** precision - 1;
  if (values) {
    const reachable = values.subarray(0, top + 1);
    const table = new Uint8Array(length).fill(reachable.at(-1)!);
    table.set(reachable);
    return table;
  }
  const key = `${precision} to ${sampleBytes}`;
  const white = 256 ** sampleBytes - 1;
  const table =
    scales.get(key) ??
    pixelsOf(length, sampleBytes).map((_, sample) => Math.round((Math.min(sample, top) * white) / top));
  scales.set(key, table);
  return table;
}

function copyChannel(from: Samples, to: Samples, window: GridBounds, table?: Pixels): void {
  const [width, height] = [widthOf(window), heightOf(window)];
  const { data: source, step: sourceStep } = from;
  const { data, step } = to;
  for (let y = 0; y < height; y++) {
    let read = from.start + y * from.stride;
    let write = to.start + y * to.stride;
    const end = write + width * step;
    if (table) for (; write < end; write += step, read += sourceStep) data[write] = table[source[read]!]!;
    else for (; write < end; write += step, read += sourceStep) data[write] = source[read]!;
  }
}

/** Copies whole rows of 8-bit samples that are already interleaved as the target is, as WebAssembly gives them. */
function copyRows(from: Samples, to: Samples, window: GridBounds): void {
  const length = widthOf(window) * to.step;
  for (let y = 0; y < heightOf(window); y++) {
    const read = from.start + y * from.stride;
    to.data.set(from.data.subarray(read, read + length), to.start + y * to.stride);
  }
}

/** Copies red, green and blue in one pass, which is the usual case. */
function copyRgb(from: readonly Samples[], { data, start, step, stride }: Samples, window: GridBounds): void {
  const [width, height] = [widthOf(window), heightOf(window)];
  const { data: red, start: first, step: sourceStep, stride: sourceStride } = from[0]!;
  const alignedWithRed = (other: Samples) => other.data.subarray(other.start - first);
  const [green, blue] = [alignedWithRed(from[1]!), alignedWithRed(from[2]!)];
  const view = new DataView(data.buffer);
  for (let y = 0; y < height; y++) {
    let read = first + y * sourceStride;
    let write = start + y * stride;
    const end = write + width * step;
    // One store of four bytes is quicker than three of one, and the next pixel writes over the fourth.
    for (; step === 3 && write < end - 3; write += 3, read += sourceStep) {
      view.setInt32(write, red[read]! | (green[read]! << 8) | (blue[read]! << 16), true);
    }
    for (; write < end; write += step, read += sourceStep) {
      data[write] = red[read]!;
      data[write + 1] = green[read]!;
      data[write + 2] = blue[read]!;
    }
  }
}

/** The weights are those of sYCC, which are also JPEG's. */
function yccToRgb(pixels: Pixels, step: number): void {
  const clamped = new Uint8ClampedArray(pixels.buffer);
  for (let at = 0; at < pixels.length; at += step) {
    const luma = pixels[at]!;
    const blue = pixels[at + 1]! - 128;
    const red = pixels[at + 2]! - 128;
    clamped[at] = luma + 1.402 * red;
    clamped[at + 1] = luma - 0.344136 * blue - 0.714136 * red;
    clamped[at + 2] = luma + 1.772 * blue;
  }
}

/** Gathers decoded excerpts into interleaved pixels. */
export class Mosaic {
  readonly #pixels: Pixels;
  readonly #tables: readonly Pixels[];
  /** Subsampled components are collected whole before use, because a pixel's sample may lie in the next tile. */
  readonly #planes = new Map<number, Pixels>();
  readonly #plainRgb: boolean;

  constructor(private readonly job: Pick<PieceJob, 'area' | 'components' | 'windows' | 'color' | 'sampleBytes'>) {
    const { area, components, windows, color, sampleBytes } = job;
    this.#pixels = pixelsOf(countOf(area) * color.channels.length, sampleBytes);
    this.#tables = color.channels.map((channel) =>
      tableFor(channel, components[channel.component]!.precision, sampleBytes),
    );
    for (const { component } of color.channels) {
      const { dx, dy } = components[component]!;
      if (dx > 1 || dy > 1) this.#planes.set(component, new Uint16Array(countOf(windows[component]!)));
    }
    const isPlain = ({ component, values }: OutputChannel, index: number) =>
      index < 3 ? component === index && !values && components[component]!.precision === 8 : component >= 3;
    this.#plainRgb =
      sampleBytes === 1 && color.channels.length >= 3 && this.#planes.size === 0 && color.channels.every(isPlain);
  }

  draw({ components, window }: Pick<Part, 'components' | 'window'>, samples: readonly Samples[]): void {
    const { area, windows, color } = this.job;
    const step = color.channels.length;
    const start = indexIn(area, window.x0, window.y0) * step;
    const target = { data: this.#pixels, start, step, stride: widthOf(area) * step };
    if (this.#plainRgb && components.length === 3) {
      if (step === 3 && samples[0]!.step === step) copyRows(samples[0]!, target, window);
      else copyRgb(samples, target, window);
      return;
    }
    for (const [index, { component }] of color.channels.entries()) {
      const from = samples[components.indexOf(component)];
      if (!from) continue;
      const data = this.#planes.get(component);
      const plane = windows[component]!;
      if (!data) copyChannel(from, { ...target, start: start + index }, window, this.#tables[index]);
      else {
        const inPlane = { data, start: indexIn(plane, window.x0, window.y0), step: 1, stride: widthOf(plane) };
        copyChannel(from, inPlane, window);
      }
    }
  }

  finish(): Uint8Array<ArrayBuffer> {
    const { space, channels } = this.job.color;
    for (const [index, { component }] of channels.entries()) {
      if (this.#planes.has(component)) this.#upsample(component, index);
    }
    if (space === 'ycc') yccToRgb(this.#pixels, channels.length);
    return new Uint8Array(this.#pixels.buffer);
  }

  #upsample(component: number, channel: number): void {
    const { area, components, windows, color } = this.job;
    const { dx, dy, precision } = components[component]!;
    const window = windows[component]!;
    const plane = this.#planes.get(component)!;
    const table = this.#tables[channel]!;
    const step = color.channels.length;
    const nearest = (at: number, first: number, end: number) => Math.max(0, Math.min(Math.floor(at), end - 1) - first);
    const columns = Int32Array.from({ length: widthOf(area) }, (_, x) =>
      nearest((area.x0 + x) / dx, window.x0, window.x1),
    );
    // A tiny image at an odd origin can have no sample of this component, so the middle value stands in.
    const neutral = 1 << (precision - 1);
    for (let y = area.y0, write = channel; y < area.y1; y++) {
      const row = nearest(y / dy, window.y0, window.y1) * widthOf(window);
      for (let x = 0; x < columns.length; x++, write += step) {
        this.#pixels[write] = table[plane[row + columns[x]!] ?? neutral]!;
      }
    }
  }
}
