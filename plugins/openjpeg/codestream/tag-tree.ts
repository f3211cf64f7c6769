import type { BitReader, StreamWriter } from './bits.js';

/**
 * A grid of numbers coded by the minimum of each 2x2 group, then of each group of those, and so on. Its state is a span
 * of `nodes`, root first: twice the least that a node can be, plus one once that is known to be its value.
 */
export class TagTree {
  readonly #depth: number;

  constructor(
    private readonly nodes: Int32Array,
    private readonly start: number,
    private readonly width: number,
    private readonly height: number,
  ) {
    this.#depth = 32 - Math.clz32(Math.max(width, height) - 1);
  }

  static nodeCount(width: number, height: number): number {
    let count = width * height;
    for (let across = width, down = height; across * down > 1; count += across * down) {
      across = (across + 1) >> 1;
      down = (down + 1) >> 1;
    }
    return count;
  }

  /** The value at `x`, `y`, or `limit` if it is not below that. */
  read(bits: BitReader, x: number, y: number, limit: number): number {
    const { nodes } = this;
    let least = 0;
    for (let level = this.#depth, first = this.start; level >= 0; first += this.#countAt(level--)) {
      const at = first + this.#indexAt(level, x, y);
      least = Math.max(least, nodes[at]! >> 1);
      if (nodes[at]! & 1) continue;
      while (least < limit && !bits.bit()) least++;
      nodes[at] = least * 2 + (least < limit ? 1 : 0);
      if (least >= limit) return limit;
    }
    return least;
  }

  /** Records a value that is to be written. `values` is laid out like the nodes, and starts out above any value. */
  place(values: Int32Array, x: number, y: number, value: number): void {
    for (let level = this.#depth, first = this.start; level >= 0; first += this.#countAt(level--)) {
      const at = first + this.#indexAt(level, x, y);
      values[at] = Math.min(values[at]!, value);
    }
  }

  /** Writes the bits that `read` consumes when it is given the same `x`, `y` and `limit`. */
  write(bits: StreamWriter, values: Int32Array, x: number, y: number, limit: number): void {
    const { nodes } = this;
    let least = 0;
    for (let level = this.#depth, first = this.start; level >= 0; first += this.#countAt(level--)) {
      const at = first + this.#indexAt(level, x, y);
      least = Math.max(least, nodes[at]! >> 1);
      if (nodes[at]! & 1) continue;
      for (; least < limit && least < values[at]!; least++) bits.bit(0);
      nodes[at] = least * 2 + (least < limit ? 1 : 0);
      if (least >= limit) return;
      bits.bit(1);
    }
  }

  #indexAt(level: number, x: number, y: number): number {
    return (y >> level) * (((this.width - 1) >> level) + 1) + (x >> level);
  }

  #countAt(level: number): number {
    return (((this.width - 1) >> level) + 1) * (((this.height - 1) >> level) + 1);
  }
}
