import type { Size } from '../../image/index.js';
import type { Raster } from '../raster.js';

/** Averages squares of pixels as the rows of a picture arrive, holding only one row of sums. */
export class Shrinker {
  readonly data: Buffer;
  readonly #sums: Float64Array;
  readonly #width: number;
  #row = 0;

  constructor(
    private readonly from: Size,
    private readonly channels: Raster['channels'],
    private readonly factor: number,
  ) {
    this.#width = Math.ceil(from.width / factor);
    this.#sums = new Float64Array(this.#width * channels);
    this.data = Buffer.allocUnsafe(this.#sums.length * Math.ceil(from.height / factor));
  }

  addRow(row: Buffer): void {
    if (this.channels % 2 === 0) this.#addWeighted(row);
    else this.#addOpaque(row);
    const rows = (this.#row % this.factor) + 1;
    if (rows === this.factor || this.#row === this.from.height - 1) this.#flush(rows);
    this.#row++;
  }

  #addOpaque(row: Buffer): void {
    const { channels } = this;
    const sums = this.#sums;
    const span = this.factor * channels;
    for (let start = 0, to = 0; start < row.length; start += span) {
      const end = Math.min(start + span, row.length);
      for (let channel = 0; channel < channels; channel++) {
        let sum = 0;
        for (let at = start + channel; at < end; at += channels) sum += row[at]!;
        sums[to++]! += sum;
      }
    }
  }

  /** Colours count by their alpha, so that hidden ones do not bleed. */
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
    for (let x = 0, at = 0; x < this.#width; x++, at += channels) {
      const count = rows * Math.min(factor, this.from.width - x * factor);
      const weight = colors < channels ? sums[at + colors]! || 1 : count;
      for (let channel = 0; channel < channels; channel++) {
        data[to++] = sums[at + channel]! / (channel < colors ? weight : count) + 0.5;
      }
    }
    sums.fill(0);
  }
}
