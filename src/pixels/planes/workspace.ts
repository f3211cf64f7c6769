import type { Size } from '../../image/index.js';
import { GRAY_TABLE_BYTES, type KernelName, type Kernels, loadKernels, WEIGHT_ORDERS } from '../../native/kernels.js';
import { loadOnce } from '../../support/once.js';
import type { RowPlace } from '../copy-rows.js';
import type { Curve } from './filters.js';
import { roundUp, type Span, type Weights, weigh } from './weights.js';

/** Rows of 8-bit samples, at an offset in the workspace. */
export type Plane = RowPlace;

const BYTES = 64 * 1024 * 1024;
/** The kernels read past a plane's last rows, with weights of zero, so the end of the memory is kept free. */
const USABLE_BYTES = 0.9 * BYTES;
const CACHE_LINE_BYTES = 64;
/** The kernels write whole vectors, so a row has room for the last of them. */
const VECTOR_BYTES = 16;

/** Scratch memory in which planes are decoded, resampled and encoded without being copied. One job uses it at a time. */
export class Workspace {
  static readonly #shared = loadOnce(() => new Workspace(loadKernels(BYTES)));
  static #queue: Promise<unknown> = Promise.resolve();

  readonly bytes: Buffer;
  #used = 0;
  /** The grey table that lies at the start of the memory, where it stays from one job to the next. */
  #grayTable: Uint8Array | undefined;

  private constructor(private readonly kernels: Kernels) {
    this.bytes = Buffer.from(kernels.memory);
  }

  /** Whether this processor can run the kernels. */
  static isAvailable(): boolean {
    return Workspace.#shared() !== undefined;
  }

  /** Runs `job` when the workspace is free. Gives undefined if this processor cannot run the kernels. */
  static async use<T>(job: (workspace: Workspace) => Promise<T>): Promise<T | undefined> {
    const workspace = Workspace.#shared();
    if (!workspace) return undefined;
    const result = Workspace.#queue.then(() => {
      workspace.#used = GRAY_TABLE_BYTES;
      return job(workspace);
    });
    Workspace.#queue = result.catch(() => {});
    return result;
  }

  /** Reserves `length` bytes until the job ends, and returns their offset. */
  allocate(length: number): number {
    const offset = this.#used;
    this.#used += roundUp(length, CACHE_LINE_BYTES);
    if (this.#used > USABLE_BYTES) throw new RangeError('The workspace for planes is full.');
    return offset;
  }

  plane(width: number, height: number): Plane {
    const stride = roundUp(width, VECTOR_BYTES);
    return { offset: this.allocate(stride * height), stride };
  }

  /** A plane without row padding, so one copy moves it. A kernel's overrun of a row is overwritten by the next row. */
  densePlane(width: number, height: number): Plane {
    return { offset: this.allocate(width * height + VECTOR_BYTES), stride: width };
  }

  weigh(kernel: KernelName, span: Span, curve: Curve): Weights {
    return weigh(span, curve, WEIGHT_ORDERS[kernel], this);
  }

  /** Runs a kernel to fill `size` of the plane `to`. */
  filter(kernel: KernelName, from: Plane, to: Plane, { width, height }: Size, { starts, values, taps }: Weights): void {
    const run = this.kernels[kernel];
    run(from.offset, from.stride, to.offset, to.stride, width, height, starts.byteOffset, values.byteOffset, taps);
  }

  /** Makes the rows of `from` the columns of `to`. The size is that of `from`, and both sides must be at least 8. */
  transpose(from: Plane, to: Plane, { width, height }: Size): void {
    this.kernels.transpose(from.offset, from.stride, to.offset, to.stride, width, height);
  }

  /** Maps the samples of `from` along a straight line, on which 0 becomes `black` and 255 becomes `white`. */
  stretch(from: Plane, to: Plane, { width, height }: Size, black: number, white: number): void {
    const gain = Math.round((256 * (white - black)) / 255);
    // The offset makes the mapping exact at 128, so that neutral chroma stays neutral despite rounding.
    const offset = Math.round(256 * (black + ((white - black) * 128) / 255 + 0.5)) - 128 * gain;
    this.kernels.stretch(from.offset, from.stride, to.offset, to.stride, width, height, gain, offset);
  }

  /** Replaces each luma by its grey in `table`. The size is that of the chroma planes, which share one stride. */
  makeGray(luma: Plane, blue: Plane, red: Plane, { width, height }: Size, table: Uint8Array): void {
    if (this.#grayTable !== table) this.bytes.set(table);
    this.#grayTable = table;
    this.kernels.gray(luma.offset, luma.stride, blue.offset, red.offset, blue.stride, width, height);
  }

  /** A function that resamples any plane of one channel over these spans. */
  resampler(across: Span, down: Span, curve: Curve): (plane: Plane) => Plane {
    const columns = this.weigh('across', across, curve);
    const rows = this.weigh('down', down, curve);
    const middle = this.plane(columns.length, down.count);
    return ({ offset, stride }) => {
      const from = { offset: offset + rows.first * stride + columns.first, stride };
      const to = this.plane(across.count, down.count);
      this.filter('down', from, middle, { width: columns.length, height: down.count }, rows);
      this.filter('across', middle, to, { width: across.count, height: down.count }, columns);
      return to;
    };
  }
}
