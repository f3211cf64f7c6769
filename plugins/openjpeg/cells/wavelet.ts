// The wavelet and colour transforms of ISO/IEC 15444-1, annexes F and G, for windows of the size of a viewer's tile.
import { loadSimdModule } from '../../../src/plugin-unstable.js';
import { countOf, type GridBounds, heightOf, isEmpty, overlap, widthOf } from '../bounds.js';
import { deinterleave, GAIN, liftingStepsOf, supportsOf } from '../codestream/resolutions.js';
import type { Samples } from '../worker/job.js';
import { CELL_PRECISION, type Cell, type CellWindow } from './cell.js';

/** The longest side of a window that is synthesised at once. */
export const MAX_WINDOW_SIDE = 512;
/** A window depends on up to four samples beyond each edge, and the kernels may run a few more past a row's end. */
const MARGIN = 24;
const ROW_SAMPLES = MAX_WINDOW_SIDE + MARGIN;
const STRIDE = 4 * ROW_SAMPLES;
const PLANE_BYTES = STRIDE * ROW_SAMPLES;
/** The memory holds a plane for each of three components, two planes for smaller resolutions, and one cell's data. */
const SPARE_PLANES = [3 * PLANE_BYTES, 4 * PLANE_BYTES] as const;
const CELL_AT = 5 * PLANE_BYTES;
const KERNELS = 'plugins/openjpeg/cells/wavelet.wasm';

type KernelName =
  'liftAcross' | 'liftDown' | 'fromIntegers' | 'toShorts' | 'addShorts' | 'spread' | 'undoColorTransform' | 'toSamples';
type Kernels = Record<KernelName, (...parameters: number[]) => void>;

interface Plane {
  readonly address: number;
  readonly bounds: GridBounds;
}

const addressIn = ({ address, bounds }: Plane, x: number, y: number) =>
  address + (y - bounds.y0) * STRIDE + 4 * (x - bounds.x0);

/** Runs the kernels of wavelet.wat. Constructing a Wavelet throws on a processor without WebAssembly SIMD. */
export class Wavelet {
  readonly #kernels = loadSimdModule<Kernels>(KERNELS, CELL_AT + PLANE_BYTES, { stride: STRIDE });
  readonly #floats = new Float32Array(this.#kernels.memory);
  readonly #integers = new Int32Array(this.#kernels.memory);
  readonly #bytes = new Uint8Array(this.#kernels.memory);
  /** The place for the samples that `coefficientsOf` reads. */
  readonly cellSamples = this.#integers.subarray(CELL_AT / 4);

  /** Recovers a cell's coefficients from the samples that OpenJPEG made of them. They are valid until the next call. */
  coefficientsOf(bounds: GridBounds, wasTransformed: boolean): Uint8Array {
    const plane = { address: SPARE_PLANES[0], bounds };
    const [width, height] = [widthOf(bounds), heightOf(bounds)];
    this.#kernels.fromIntegers(CELL_AT, plane.address, width, height, 2 ** (CELL_PRECISION - 1));
    if (wasTransformed) {
      const steps = liftingStepsOf(true);
      if (height > 1) for (const parity of [1, 0]) this.#liftDown(plane, parity, steps[parity]!, 1, true);
      if (width > 1) for (const parity of [1, 0]) this.#liftAcross(plane, parity, steps[parity]!, 1, true);
    }
    this.#kernels.toShorts(plane.address, CELL_AT, width, height);
    return this.#bytes.subarray(CELL_AT, CELL_AT + 2 * countOf(bounds));
  }

  /** The samples of `part`, which lies in the window, for each component. They are valid until the next call. */
  synthesize(components: CellWindow, part: GridBounds): Samples[] {
    const [width, height] = [widthOf(part), heightOf(part)];
    const corners = components.map((component, index) =>
      addressIn(this.#rebuild(component, part, index * PLANE_BYTES), part.x0, part.y0),
    );
    if (corners.length === 3) {
      this.#kernels.undoColorTransform(
        ...corners,
        width,
        height,
        Number(components[0]!.component.coding.style.reversible),
      );
    }
    return components.map(({ component: { precision } }, index) => {
      this.#kernels.toSamples(corners[index]!, width, height, 2 ** (precision - 1), 2 ** precision - 1);
      return { data: this.#integers, start: corners[index]! / 4, step: 1, stride: ROW_SAMPLES };
    });
  }

  /** Works up from the smallest resolution, and leaves the largest at `address`. */
  #rebuild({ component, cells }: CellWindow[number], part: GridBounds, address: number): Plane {
    const { reversible } = component.coding.style;
    const supports = supportsOf(part, component.resolutions, reversible);
    let lower: Plane | undefined;
    for (let level = 0; level < supports.length; level++) {
      const bounds = supports[level]!;
      const plane = { address: level === supports.length - 1 ? address : SPARE_PLANES[level % 2]!, bounds };
      this.#floats.fill(0, plane.address / 4, (plane.address + heightOf(bounds) * STRIDE) / 4);
      const gainsOf = (length: number) => (reversible || !lower || length < 2 ? [1, 1] : [GAIN, 1 / GAIN]);
      const [across, down] = [gainsOf(widthOf(bounds)), gainsOf(heightOf(bounds))];
      if (lower) this.#spread(lower, plane, across[0]! * down[0]!);
      for (const cell of cells[level]!) this.#add(cell, plane, across, down);
      if (lower && !isEmpty(bounds)) this.#lift(plane, reversible);
      lower = plane;
    }
    return lower!;
  }

  #spread(lower: Plane, plane: Plane, gain: number): void {
    const low = deinterleave(plane.bounds, 0, 0);
    if (isEmpty(low)) return;
    const [from, to] = [addressIn(lower, low.x0, low.y0), addressIn(plane, 2 * low.x0, 2 * low.y0)];
    this.#kernels.spread(from, to, widthOf(low), heightOf(low), gain);
  }

  /** `across` and `down` are the gains of the even and the odd samples in each direction. */
  #add({ bounds, steps, coefficients }: Cell, plane: Plane, across: number[], down: number[]): void {
    const part = overlap(bounds, plane.bounds);
    if (isEmpty(part)) return;
    const { x0, y0, y1 } = part;
    const rowBytes = 2 * widthOf(bounds);
    coefficients!.copy(this.#bytes, CELL_AT, (y0 - bounds.y0) * rowBytes, (y1 - bounds.y0) * rowBytes);
    const scaleAt = (x: number, y: number) => steps[(x & 1) + 2 * (y & 1)]! * across[x & 1]! * down[y & 1]!;
    this.#kernels.addShorts(
      CELL_AT + 2 * (x0 - bounds.x0),
      rowBytes,
      addressIn(plane, x0, y0),
      widthOf(part),
      heightOf(part),
      scaleAt(x0, y0),
      scaleAt(x0 + 1, y0),
      scaleAt(x0, y0 + 1),
      scaleAt(x0 + 1, y0 + 1),
    );
  }

  /** The kernels mirror at the plane's edges. Where those are not the tile's, that spoils only the margin. */
  #lift(plane: Plane, reversible: boolean): void {
    const { address, bounds } = plane;
    const steps = liftingStepsOf(reversible);
    // The transform of a single sample only doubles it, and only if its position is odd.
    const halve = () => {
      for (let at = address / 4; at < address / 4 + heightOf(bounds) * ROW_SAMPLES; at++) this.#floats[at]! /= 2;
    };
    if (widthOf(bounds) > 1) steps.forEach((step, index) => void this.#liftAcross(plane, index, step, -1, reversible));
    else if (bounds.x0 & 1) halve();
    if (heightOf(bounds) > 1) steps.forEach((step, index) => void this.#liftDown(plane, index, step, -1, reversible));
    else if (bounds.y0 & 1) halve();
  }

  #liftAcross({ address, bounds }: Plane, parity: number, weight: number, sign: number, rounds: boolean): void {
    const first = (bounds.x0 + parity) & 1;
    this.#kernels.liftAcross(address, widthOf(bounds), heightOf(bounds), first, weight, sign, Number(rounds));
  }

  #liftDown({ address, bounds }: Plane, parity: number, weight: number, sign: number, rounds: boolean): void {
    const first = (bounds.y0 + parity) & 1;
    this.#kernels.liftDown(address, widthOf(bounds), heightOf(bounds), first, weight, sign, Number(rounds));
  }
}
