import { intersect, type Region, sameSize } from '../../../image/index.js';
import { copyRows } from '../../../pixels/copy-rows.js';
import { codecOf, decodedBits, isPlainYCbCr, predictorOf } from '../codecs.js';
import { corrupt } from '../errors.js';
import { chunkSamples, type TiffLayout } from '../layout.js';
import type { Piece } from '../reading/pieces.js';
import { PREDICTOR } from '../tags.js';
import { SLICE_BYTES } from '../work-meter.js';
import type { Channel } from './channels.js';
import { type RowFormat, undoPredictor } from './predictor.js';

/** Black in YCbCr, where 128 is neutral chroma. The last byte is alpha. */
const BLACK_YCBCR = Buffer.of(0, 128, 128, 0);

/** Turns decompressed pieces into interleaved channels. It undoes predictors in place, so no row can be unpacked twice. */
export class Unpacker {
  /** The decompressed rows are already the channels, interleaved. */
  readonly verbatim: boolean;
  /** The planes that the channels come from. */
  readonly planes: readonly number[];
  readonly #format: RowFormat;

  constructor(
    private readonly layout: TiffLayout,
    littleEndian: boolean,
    readonly channels: readonly Channel[],
  ) {
    const [predictor, samples] = [predictorOf(layout), chunkSamples(layout)];
    this.#format = { predictor, samples, bytesPerSample: decodedBits(layout) / 8, littleEndian };
    this.planes = layout.planar ? [...new Set(channels.map(({ sample }) => sample))] : [0];
    const isInOrder = channels.every(({ sample, verbatim }, index) => verbatim && sample === index);
    this.verbatim = !layout.planar && channels.length === samples && isInOrder;
  }

  /** The channels of a piece that is exactly `area`, in the buffer that it was decompressed into. */
  inPlace({ region, rows }: Piece, area: Region): Buffer | undefined {
    // Uncompressed rows are in the reader's own buffer, so they must not be changed or handed on.
    if (!this.verbatim || codecOf(this.layout) === 'none' || !rows) return undefined;
    const { data, stride } = rows;
    const fits = stride === area.width * this.channels.length && data.length === stride * area.height;
    if (!fits || region.x !== area.x || region.y !== area.y || !sameSize(region, area)) return undefined;
    // A larger piece is unpacked in slices, between which other requests can run.
    if (this.#format.predictor !== PREDICTOR.none && data.length > SLICE_BYTES) return undefined;
    undoPredictor(data, stride, stride, this.#format);
    return data;
  }

  /** Fills `to` with the channels of `area`. `pieces` has a list for each of the `planes`. */
  unpack(pieces: readonly (readonly Piece[])[], area: Region, to: Buffer): void {
    for (const [index, plane] of this.planes.entries()) {
      for (const piece of pieces[index]!) {
        const shared = intersect(piece.region, area);
        if (shared) this.#unpackPart(piece, plane, shared, area, to);
      }
    }
  }

  #unpackPart(piece: Piece, plane: number, shared: Region, area: Region, to: Buffer): void {
    const { layout, channels } = this;
    const { predictor, samples: step, bytesPerSample } = this.#format;
    const left = shared.x - piece.region.x;
    const rowBytes = Math.ceil((left + shared.width) * step * bytesPerSample);
    // What a sparse file leaves out reads as zeros.
    const { data: from, stride } = piece.rows ?? { data: Buffer.alloc(rowBytes), stride: 0 };
    const start = (shared.y - piece.region.y) * stride;
    if (piece.rows) {
      // The floating-point predictor spreads each sample over the whole row.
      const used = predictor === PREDICTOR.floatingPoint ? stride : rowBytes;
      const end = start + (shared.height - 1) * stride + used;
      if (stride < used || from.length < end) throw corrupt('a tile or strip has too few pixels');
      undoPredictor(from.subarray(start, end), stride, used, this.#format);
    }
    const [count, toStep] = [shared.width, channels.length];
    const toStride = area.width * toStep;
    const target = { offset: (shared.y - area.y) * toStride + (shared.x - area.x) * toStep, stride: toStride };
    const blank = !piece.rows && isPlainYCbCr(layout) ? BLACK_YCBCR.subarray(0, toStep) : undefined;
    if (this.verbatim && !blank) {
      copyRows(from, { offset: start + left * step, stride }, to, target, count * step, shared.height);
      return;
    }
    for (let row = 0; row < shared.height; row++) {
      const rowStart = start + row * stride;
      const toRow = target.offset + row * toStride;
      if (blank) to.fill(blank, toRow, toRow + count * toStep);
      else {
        for (const [index, { sample, convert }] of channels.entries()) {
          if (layout.planar && sample !== plane) continue;
          const first = left * step + (layout.planar ? 0 : sample);
          convert({ from, rowStart, first, step, count, to, toStart: toRow + index, toStep });
        }
      }
    }
  }
}
