/** Weights are fixed-point numbers with this many bits after the point. */
export const WEIGHT_BITS = 14;

/**
 * Filters 8-bit samples along one axis. All but the counts are addresses. Each output sample has a 32-bit entry in
 * `starts`, the index of its first input, and `taps` 16-bit entries in `weights`.
 */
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

const FOUR = [0, 1, 2, 3];
const each = (line: (index: number) => string) => FOUR.map(line).join('\n');
const get = (name: string) => `(local.get $${name})`;
const plus = (name: string, amount: string) => `(i32.add ${get(name)} ${amount})`;
const constant = (value: number) => `(i32.const ${value})`;
const advance = (name: string, amount: string) => `(local.set $${name} ${plus(name, amount)})`;
const repeatWhileBelow = (label: string, name: string, end: string) =>
  `(br_if $${label} (i32.lt_u ${get(name)} ${end}))`;
const shuffle = (lanes: number[], a: string, b: string) => `(i8x16.shuffle ${lanes.join(' ')} ${a} ${b})`;
const words = (...indexes: number[]) => indexes.flatMap((index) => FOUR.map((byte) => 4 * index + byte));
const interleaved = (first: number) => Array.from({ length: 16 }, (_, at) => first + (at >> 1) + 16 * (at % 2));
/** Sums of neighbouring lanes: two of `a`, then two of `b`. */
const pairSums = (a: string, b: string) =>
  `(i32x4.add ${shuffle(words(0, 2, 4, 6), a, b)} ${shuffle(words(1, 3, 5, 7), a, b)})`;
const descaled = (sum: string) => `(i32x4.shr_s ${sum} ${constant(WEIGHT_BITS)})`;

const SIGNATURE = `
  (param $from i32) (param $fromStride i32) (param $to i32) (param $toStride i32) (param $width i32) (param $height i32)
  (param $starts i32) (param $weights i32) (param $taps i32)
  (local $x i32) (local $y i32) (local $w i32) (local $end i32) (local $size i32)
  (local $half v128) (local $a v128) (local $b v128) (local $c v128) (local $low v128) (local $high v128)
  ${each((n) => `(local $sum${n} v128) (local $at${n} i32)`)}
  (local.set $half (i32x4.splat ${constant(1 << (WEIGHT_BITS - 1))}))
  (local.set $size (i32.shl ${get('taps')} ${constant(1)}))`;

/** Sixteen columns at a time, and two rows of input in each step, so `taps` is even. */
const DOWN = `(func (export "down") ${SIGNATURE}
  (loop $rows
    (local.set $at1 ${plus('from', `(i32.mul (i32.load ${get('starts')}) ${get('fromStride')})`)})
    (local.set $end ${plus('weights', get('size'))})
    (local.set $x ${constant(0)})
    (loop $columns
      ${each((n) => `(local.set $sum${n} ${get('half')})`)}
      (local.set $at0 ${plus('at1', get('x'))})
      (local.set $w ${get('weights')})
      (loop $pairs
        (local.set $a (v128.load ${get('at0')}))
        ${advance('at0', get('fromStride'))}
        (local.set $b (v128.load ${get('at0')}))
        ${advance('at0', get('fromStride'))}
        (local.set $c (v128.load32_splat ${get('w')}))
        (local.set $low ${shuffle(interleaved(0), get('a'), get('b'))})
        (local.set $high ${shuffle(interleaved(8), get('a'), get('b'))})
        ${each((n) => {
          const samples = `(i16x8.extend_${n % 2 ? 'high' : 'low'}_i8x16_u ${get(n < 2 ? 'low' : 'high')})`;
          return `(local.set $sum${n} (i32x4.add ${get(`sum${n}`)} (i32x4.dot_i16x8_s ${samples} ${get('c')})))`;
        })}
        ${advance('w', constant(4))}
        ${repeatWhileBelow('pairs', 'w', get('end'))})
      (v128.store ${plus('to', get('x'))} (i8x16.narrow_i16x8_u
        (i16x8.narrow_i32x4_s ${descaled(get('sum0'))} ${descaled(get('sum1'))})
        (i16x8.narrow_i32x4_s ${descaled(get('sum2'))} ${descaled(get('sum3'))})))
      ${advance('x', constant(16))}
      ${repeatWhileBelow('columns', 'x', get('width'))})
    (local.set $weights ${get('end')})
    ${advance('starts', constant(4))}
    ${advance('to', get('toStride'))}
    ${advance('y', constant(1))}
    ${repeatWhileBelow('rows', 'y', get('height'))}))`;

/** Four outputs at a time, and eight inputs of each in a step, so `taps` is a multiple of eight. */
const ACROSS = `(func (export "across") ${SIGNATURE}
  (loop $rows
    (local.set $x ${constant(0)})
    (local.set $w ${get('weights')})
    (loop $columns
      (local.set $end ${plus('starts', `(i32.shl ${get('x')} ${constant(2)})`)})
      ${each((n) => `(local.set $at${n} ${plus('from', `(i32.load offset=${4 * n} ${get('end')})`)})`)}
      ${each((n) => `(local.set $sum${n} (v128.const i32x4 0 0 0 0))`)}
      (local.set $end ${plus('w', `(i32.shl ${get('size')} ${constant(2)})`)})
      (loop $groups
        ${each((n) => {
          const products = `(i32x4.dot_i16x8_s (v128.load8x8_u ${get(`at${n}`)}) (v128.load offset=${16 * n} ${get('w')}))`;
          return `(local.set $sum${n} (i32x4.add ${get(`sum${n}`)} ${products})) ${advance(`at${n}`, constant(8))}`;
        })}
        ${advance('w', constant(64))}
        ${repeatWhileBelow('groups', 'w', get('end'))})
      (local.set $a ${pairSums(get('sum0'), get('sum1'))})
      (local.set $b ${pairSums(get('sum2'), get('sum3'))})
      (local.set $c ${descaled(`(i32x4.add ${pairSums(get('a'), get('b'))} ${get('half')})`)})
      (local.set $c (i16x8.narrow_i32x4_s ${get('c')} ${get('c')}))
      (i32.store ${plus('to', get('x'))} (i32x4.extract_lane 0 (i8x16.narrow_i16x8_u ${get('c')} ${get('c')})))
      ${advance('x', constant(4))}
      ${repeatWhileBelow('columns', 'x', get('width'))})
    ${advance('from', get('fromStride'))}
    ${advance('to', get('toStride'))}
    ${advance('y', constant(1))}
    ${repeatWhileBelow('rows', 'y', get('height'))}))`;

export interface Kernels {
  readonly down: Kernel;
  /** Its weights are in blocks of eight taps, and the blocks of four outputs alternate. */
  readonly across: Kernel;
  readonly memory: ArrayBuffer;
}

/** WebAssembly with SIMD. Its memory never grows, and so never moves; pages that are not used cost nothing. */
export async function loadKernels(bytes: number): Promise<Kernels> {
  const { default: compile } = await import('watr/compile');
  const pages = Math.ceil(bytes / 65_536);
  const code = compile(`(module (memory (export "memory") ${pages} ${pages}) ${DOWN} ${ACROSS})`);
  const { instance } = await Reflect.get(globalThis, 'WebAssembly').instantiate(code);
  return { ...instance.exports, memory: instance.exports.memory.buffer };
}
