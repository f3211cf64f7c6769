import { WEIGHT_BITS, type WeightOrder } from '../../native/kernels.js';
import { type Curve, SAMPLES_PER_PIXEL } from './filters.js';

/** Along one axis, the inputs from `start` up to `end` become `count` outputs, each of which stands for `step` inputs. */
export interface Span {
  readonly start: number;
  readonly end: number;
  readonly step: number;
  readonly count: number;
  /** How many of the outputs come before `start`, where they repeat the first input. */
  readonly lead: number;
}

/** Which inputs go into each output of a span, and how much each of them counts. */
export interface Weights {
  /** The index of the first input that is used. `length` inputs are used in all. */
  readonly first: number;
  readonly length: number;
  /** How many inputs go into one output. */
  readonly taps: number;
  /** The first input of each output, counted from `first`. */
  readonly starts: Int32Array;
  readonly values: Int16Array;
}

interface KernelMemory {
  readonly bytes: Buffer;
  allocate(length: number): number;
}

export const roundUp = (value: number, unit: number) => Math.ceil(value / unit) * unit;

/** Works out a span's weights in the order that a kernel reads them. The inputs at each end repeat outward. */
export function weigh(span: Span, curve: Curve, { block, outputs }: WeightOrder, space: KernelMemory): Weights {
  const count = roundUp(span.count, outputs);
  const first = Math.floor(span.start);
  const length = Math.ceil(span.end) - first;
  // A reduction widens the filter, so that it still covers the same number of outputs.
  const stretch = Math.max(1, span.step);
  const reach = curve.radius * stretch;
  const taps = roundUp(Math.ceil(2 * reach), block);
  const starts = new Int32Array(space.bytes.buffer, space.allocate(4 * count), count);
  const values = new Int16Array(space.bytes.buffer, space.allocate(2 * taps * count), taps * count);
  const exact = new Float64Array(taps);
  const samplesPerInput = SAMPLES_PER_PIXEL / stretch;
  const clamp = (input: number) => Math.max(0, Math.min(length - 1, input));

  for (let output = 0; output < count; output++) {
    const centre = span.start - first + (output - span.lead + 0.5) * span.step - 0.5;
    const lowest = Math.floor(centre - reach) + 1;
    const start = clamp(lowest);
    let total = 0;
    exact.fill(0);
    for (let input = lowest; input < lowest + taps; input++) {
      const index = (Math.abs(input - centre) * samplesPerInput + 0.5) | 0;
      if (index >= curve.samples.length) continue;
      exact[clamp(input) - start]! += curve.samples[index]!;
      total += curve.samples[index]!;
    }
    starts[output] = start;

    const turn = output % outputs;
    const unit = (1 << WEIGHT_BITS) / total;
    let at = (output - turn) * taps + turn * block;
    let sum = 0;
    let given = 0;
    for (let tap = 0; tap < taps; ) {
      // Rounding the running sum makes the weights add up to exactly one, so that flat areas keep their value.
      sum += exact[tap]! * unit;
      const rounded = Math.floor(sum + 0.5);
      values[at++] = rounded - given;
      given = rounded;
      if (++tap % block === 0) at += (outputs - 1) * block;
    }
  }
  return { first, length, taps, starts, values };
}
