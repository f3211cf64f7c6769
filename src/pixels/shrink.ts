import type { Size } from '../image/index.js';
import type { Raster } from './raster.js';

/** The size of a picture that is `shrink` times smaller, with part pixels counted. */
export function shrunk({ width, height }: Size, shrink: number): Size {
  return { width: Math.ceil(width / shrink), height: Math.ceil(height / shrink) };
}

/** The picture made `shrink` times smaller by averaging. */
export function averaged(raster: Raster, shrink: number): Raster {
  if (shrink === 1) return raster;
  const { data, channels } = raster;
  const shrinker = new Shrinker(raster, channels, shrink);
  shrinker.addRows(data);
  return { ...shrunk(raster, shrink), channels, data: shrinker.data };
}

/** Averages squares of pixels as the rows of a picture arrive, holding only one row of sums. */
export class Shrinker {
  readonly data: Buffer;
  readonly #sums: Float64Array;
  #row = 0;

  constructor(
    private readonly from: Size,
    private readonly channels: Raster['channels'],
    private readonly factor: number,
  ) {
    const { width, height } = shrunk(from, factor);
    this.#sums = new Float64Array(width * channels);
    this.data = Buffer.allocUnsafe(this.#sums.length * height);
  }

  /** Adds whole rows, in order from the top. */
  addRows(rows: Buffer): void {
    const stride = this.from.width * this.channels;
    for (let at = 0; at < rows.length; at += stride) this.#addRow(rows.subarray(at, at + stride));
  }

  #addRow(row: Buffer): void {
    if (this.channels % 2 === 0) this.#addWeighted(row);
    else if (this.channels === 3) this.#addRgb(row);
    else this.#addGray(row);
    const rows = (this.#row % this.factor) + 1;
    if (rows === this.factor || this.#row === this.from.height - 1) this.#flush(rows);
    this.#row++;
  }

  #addGray(row: Buffer): void {
    const { factor } = this;
    const sums = this.#sums;
    for (let at = 0, to = 0; at < row.length; to++) {
      let sum = 0;
      for (const end = Math.min(at + factor, row.length); at < end; at++) sum += row[at]!;
      sums[to]! += sum;
    }
  }

  #addRgb(row: Buffer): void {
    const span = 3 * this.factor;
    const sums = this.#sums;
    for (let at = 0, to = 0; at < row.length; to += 3) {
      let red = 0;
      let green = 0;
      let blue = 0;
      for (const end = Math.min(at + span, row.length); at < end; at += 3) {
        red += row[at]!;
        green += row[at + 1]!;
        blue += row[at + 2]!;
      }
      sums[to]! += red;
      sums[to + 1]! += green;
      sums[to + 2]! += blue;
    }
  }

  /** Adds a row that has alpha. Colours are weighted by it, so that transparent ones do not bleed. */
  #addWeighted(row: Buffer): void {
    const { channels, factor } = this;
    const sums = this.#sums;
    const colors = channels - 1;
    for (let x = 0, at = 0; at < row.length; x++, at += channels) {
      const to = Math.floor(x / factor) * channels;
      const alpha = row[at + colors]!;
      for (let channel = 0; channel < colors; channel++) sums[to + channel]! += row[at + channel]! * alpha;
      sums[to + colors]! += alpha;
    }
  }

  #flush(rows: number): void {
    const { channels, factor, data } = this;
    const sums = this.#sums;
    const colors = channels % 2 === 0 ? channels - 1 : channels;
    let to = Math.floor(this.#row / factor) * sums.length;
    for (let x = 0, at = 0; at < sums.length; x++, at += channels) {
      const count = rows * Math.min(factor, this.from.width - x * factor);
      const weight = colors < channels ? sums[at + colors]! || 1 : count;
      for (let channel = 0; channel < channels; channel++) {
        data[to++] = sums[at + channel]! / (channel < colors ? weight : count) + 0.5;
      }
    }
    sums.fill(0);
  }
}
