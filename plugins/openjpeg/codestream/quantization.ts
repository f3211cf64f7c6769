import type { ComponentCoding } from './coding.js';
import type { Band } from './resolutions.js';

export const QUANTIZATION = { none: 0, derived: 1, expounded: 2 } as const;

/** Whether only the smallest resolution states a step, and the others follow from it. */
export const hasDerivedSteps = ({ quantization }: ComponentCoding) => (quantization[0]! & 31) === QUANTIZATION.derived;

/** The exponent and mantissa of a band's step. `index` counts the bands of all resolutions, from the smallest. */
function stepOf(quantization: Buffer, index: number): readonly [number, number] {
  const kind = quantization[0]! & 31;
  if (kind === QUANTIZATION.none) return [(quantization[1 + index] ?? 0) >> 3, 0];
  const at = kind === QUANTIZATION.derived ? 1 : 1 + 2 * index;
  const value = ((quantization[at] ?? 0) << 8) | (quantization[at + 1] ?? 0);
  const finer = kind === QUANTIZATION.derived && index > 0 ? Math.floor((index - 1) / 3) : 0;
  return [Math.max((value >> 11) - finer, 0), value & 0x7ff];
}

/** How many bit-planes a band has, and what the lowest is worth. `level` counts from the smallest resolution. */
export function bitPlanesOf(coding: ComponentCoding, precision: number, level: number, { highX, highY }: Band) {
  const [exponent, mantissa] = stepOf(coding.quantization, level === 0 ? 0 : 3 * (level - 1) + highX + 2 * highY);
  const guardBits = coding.quantization[0]! >> 5;
  return {
    planes: Math.max(0, Math.min(guardBits + exponent - 1, 30)),
    step: coding.style.reversible ? 1 : 2 ** (precision + highX + highY - exponent) * (1 + mantissa / 2048),
  };
}
