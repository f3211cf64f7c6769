import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { PACKAGE_ROOT } from '../support/package.js';

/** Weights are fixed-point numbers with this many bits after the point. kernels.wat has the same number written in. */
export const WEIGHT_BITS = 14;

/**
 * The kernel for grey rounds chroma to a multiple of this, which moves a grey by less than one level in all but the
 * strongest colours. Its table has the 256 greys of each pair of such values. kernels.wat has these numbers written in.
 */
export const CHROMA_STEP = 4;
export const CHROMA_STEPS = 256 / CHROMA_STEP + 1;
export const GRAY_TABLE_BYTES = CHROMA_STEPS ** 2 * 256;

/** Filters 8-bit samples along one axis. kernels.wat explains the parameters. */
type Kernel = (
  from: number,
  fromStride: number,
  to: number,
  toStride: number,
  width: number,
  height: number,
  starts: number,
  weights: number,
  taps: number,
) => void;

export type KernelName = 'down' | 'across' | 'acrossRgb';

/** The order of a kernel's weights: `block` taps of one output, then of the next, in groups of `outputs` outputs. */
export interface WeightOrder {
  readonly block: number;
  readonly outputs: number;
}

export const WEIGHT_ORDERS: Readonly<Record<KernelName, WeightOrder>> = {
  down: { block: 2, outputs: 1 },
  across: { block: 8, outputs: 4 },
  acrossRgb: { block: 4, outputs: 1 },
};

type PlaneParameters = [from: number, fromStride: number, to: number, toStride: number, width: number, height: number];

export interface Kernels extends Readonly<Record<KernelName, Kernel>> {
  transpose(...planes: PlaneParameters): void;
  addTriples(...planes: PlaneParameters): void;
  gray(
    luma: number,
    lumaStride: number,
    blue: number,
    red: number,
    stride: number,
    width: number,
    height: number,
  ): void;
  stretch(...parameters: [...PlaneParameters, gain: number, offset: number]): void;
  readonly memory: ArrayBuffer;
}

const WASM_PAGE_BYTES = 65_536;

/**
 * Loads a WebAssembly module from dist/, even when Casaba runs from source, and throws if SIMD is missing. The module's
 * memory has a fixed size, so it never moves, and only the pages in use take up RAM.
 */
export function loadSimdModule<Exports>(path: string, bytes: number, imports = {}): Exports & { memory: ArrayBuffer } {
  // Node's own type declarations leave WebAssembly out.
  const { Instance, Memory, Module } = Reflect.get(globalThis, 'WebAssembly');
  const pages = Math.ceil(bytes / WASM_PAGE_BYTES);
  const memory = new Memory({ initial: pages, maximum: pages });
  const code = readFileSync(join(PACKAGE_ROOT, 'dist', path));
  return { ...new Instance(new Module(code), { casaba: { memory, ...imports } }).exports, memory: memory.buffer };
}

export const loadKernels = (bytes: number) => loadSimdModule<Kernels>('src/native/kernels.wasm', bytes);
