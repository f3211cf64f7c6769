import { type Curve, SAMPLES_PER_PIXEL } from './filters.js';
import { type Kernels, loadKernels, WEIGHT_BITS } from './kernels.js';

/** One channel's 8-bit samples, at an offset in the workspace. */
export interface Plane {
  readonly offset: number;
  readonly stride: number;
}

/** Along one axis: `count` outputs, each standing for `step` inputs, of the inputs from `start` up to `end`. */
export interface Span {
  readonly start: number;
  readonly end: number;
  readonly step: number;
  readonly count: number;
}

interface Weights {
  readonly starts: number;
  readonly weights: number;
  readonly taps: number;
  /** The inputs that are used. */
  readonly first: number;
  readonly length: number;
}

const BYTES = 64 * 1024 * 1024;
const roundUp = (value: number, unit: number) => Math.ceil(value / unit) * unit;

/** Scratch memory in which planes are decoded, resampled and encoded without being copied. One job uses it at a time. */
export class Workspace {
  static #loaded: Promise<Workspace | undefined> | undefined;
  static #queue: Promise<unknown> = Promise.resolve();

  readonly bytes: Buffer;
  readonly #words: Int32Array;
  readonly #halves: Int16Array;
  #used = 0;

  private constructor(private readonly kernels: Kernels) {
    this.bytes = Buffer.from(kernels.memory);
    this.#words = new Int32Array(kernels.memory);
    this.#halves = new Int16Array(kernels.memory);
  }

  /** Runs `job` when the workspace is free. Undefined on a processor that cannot run the kernels. */
  static use<T>(job: (workspace: Workspace) => Promise<T>): Promise<T | undefined> {
    Workspace.#loaded ??= loadKernels(BYTES).then(
      (kernels) => new Workspace(kernels),
      () => undefined,
    );
    const result = Workspace.#queue.then(async () => {
      const workspace = await Workspace.#loaded;
      if (!workspace) return undefined;
      workspace.#used = 0;
      return job(workspace);
    });
    Workspace.#queue = result.catch(() => {});
    return result;
  }

  allocate(length: number): number {
    const offset = this.#used;
    this.#used += roundUp(length, 64);
    // The kernels read past a plane's last rows, with weights of zero.
    if (this.#used > BYTES * 0.9) throw new RangeError('The workspace for planes is full.');
    return offset;
  }

  plane(width: number, height: number): Plane {
    const stride = roundUp(width, 16);
    return { offset: this.allocate(stride * height), stride };
  }

  /** A function that resamples any plane over these spans. */
  resampler(across: Span, down: Span, curve: Curve): (plane: Plane) => Plane {
    const x = this.#weigh({ ...across, count: roundUp(across.count, 4) }, curve, 8, 4);
    const y = this.#weigh(down, curve, 2, 1);
    const middle = this.plane(x.length, down.count);
    return ({ offset, stride }) => {
      const to = this.plane(across.count, down.count);
      const from = offset + y.first * stride + x.first;
      this.kernels.down(from, stride, middle.offset, middle.stride, x.length, down.count, y.starts, y.weights, y.taps);
      const [width, height] = [across.count, down.count];
      this.kernels.across(
        middle.offset,
        middle.stride,
        to.offset,
        to.stride,
        width,
        height,
        x.starts,
        x.weights,
        x.taps,
      );
      return to;
    };
  }

  /** Taps are stored in blocks of `block`, and the blocks of `lanes` outputs alternate. Edge inputs repeat outward. */
  #weigh({ start, end, step, count }: Span, { radius, samples }: Curve, block: number, lanes: number): Weights {
    const first = Math.floor(start);
    const length = Math.ceil(end) - first;
    const stretch = Math.max(1, step);
    const reach = radius * stretch;
    const taps = roundUp(Math.ceil(2 * reach), block);
    const [starts, weights] = [this.allocate(4 * count), this.allocate(2 * taps * count)];
    const exact = new Float64Array(taps);
    const perInput = SAMPLES_PER_PIXEL / stretch;
    const clamp = (input: number) => Math.max(0, Math.min(length - 1, input));

    for (let output = 0; output < count; output++) {
      const centre = start - first + (output + 0.5) * step - 0.5;
      const lowest = Math.floor(centre - reach) + 1;
      const base = clamp(lowest);
      let total = 0;
      exact.fill(0);
      for (let input = lowest; input < lowest + taps; input++) {
        const index = (Math.abs(input - centre) * perInput + 0.5) | 0;
        if (index >= samples.length) continue;
        exact[clamp(input) - base]! += samples[index]!;
        total += samples[index]!;
      }
      this.#words[starts / 4 + output] = base;
      const lane = output % lanes;
      const unit = (1 << WEIGHT_BITS) / total;
      // Rounding the running sum makes the weights add up to exactly one, so that flat areas keep their value.
      for (let tap = 0, at = weights / 2 + (output - lane) * taps + lane * block, sum = 0, given = 0; tap < taps; ) {
        sum += exact[tap]! * unit;
        const rounded = Math.floor(sum + 0.5);
        this.#halves[at++] = rounded - given;
        given = rounded;
        if (++tap % block === 0) at += (lanes - 1) * block;
      }
    }
    return { starts, weights, taps, first, length };
  }
}
