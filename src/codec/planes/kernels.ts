import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { PACKAGE_ROOT } from '../../support/package.js';

/** Weights are fixed-point numbers with this many bits after the point. kernels.wat has the same number written in. */
export const WEIGHT_BITS = 14;

/** Filters 8-bit samples along one axis. kernels.wat explains the parameters. */
export type Kernel = (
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

/** How a kernel wants its weights: `block` taps of one output at a time, going round `outputs` outputs. */
export interface WeightOrder {
  readonly block: number;
  readonly outputs: number;
}

export const WEIGHT_ORDERS: Readonly<Record<KernelName, WeightOrder>> = {
  down: { block: 2, outputs: 1 },
  across: { block: 8, outputs: 4 },
  acrossRgb: { block: 4, outputs: 1 },
};

export interface Kernels extends Readonly<Record<KernelName, Kernel>> {
  readonly memory: ArrayBuffer;
}

const WASM_PAGE_BYTES = 65_536;

/** The memory never grows, so it never moves, and pages that are not used cost nothing. Throws without SIMD. */
export function loadKernels(bytes: number): Kernels {
  // Node's own type declarations leave WebAssembly out.
  const { Instance, Memory, Module } = Reflect.get(globalThis, 'WebAssembly');
  const pages = Math.ceil(bytes / WASM_PAGE_BYTES);
  const memory = new Memory({ initial: pages, maximum: pages });
  const code = readFileSync(join(PACKAGE_ROOT, 'dist/src/codec/planes/kernels.wasm'));
  return { ...new Instance(new Module(code), { casaba: { memory } }).exports, memory: memory.buffer };
}
