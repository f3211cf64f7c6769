import { intersect, type Region, sameSize } from '../../image/index.js';
import { borrow, giveBack } from '../../support/spare-buffers.js';
import type { JpegTiles } from '../abstract-decoder.js';
import { checkRasterSize, LIMITS } from '../limits.js';
import type { Raster } from '../raster.js';
import { bandBytes, bandsOf, slicesOf } from './bands.js';
import { type Channel, readChannels } from './channels.js';
import { ChunkTable } from './chunk-table.js';
import { type ColorModel, changesSamples, toRaster } from './color.js';
import { type CodecOptions, decodedBits, decodedStride } from './decompress.js';
import { corrupt, overLimit } from './faults.js';
import type { TiffFile } from './file.js';
import { scaledLayout } from './jpeg.js';
import { readJpegTables } from './jpeg-tables.js';
import { channelsOf, chunkSamples, colorSpaceOf, type Layout } from './layout.js';
import { Pace, SLICE_BYTES } from './pace.js';
import { type Piece, type PieceSource, readPieces } from './pieces.js';
import { type RowFormat, undoPredictor } from './predictor.js';
import { Shrinker } from './shrinker.js';
import { PHOTOMETRIC, TAG } from './tags.js';
import { checkDecodable, codecOf, isPlainYCbCr, predictorOf } from './variety.js';
import { readYCbCr, type YCbCr } from './ycbcr.js';

/** The pixels of one directory: a level or a thumbnail. */
export class StoredImage implements PieceSource, ColorModel {
  /** Set if a browser could show the tiles as they are. */
  readonly jpegTiles: JpegTiles | undefined;
  /** Decompressed rows are already the channels, interleaved. */
  readonly #verbatim: boolean;
  readonly #planes: readonly number[];
  readonly #row: RowFormat;

  static async open(file: TiffFile, layout: Layout, profile: Buffer | undefined): Promise<StoredImage> {
    checkDecodable(layout);
    const { entries, photometric } = layout;
    const [channels, tables, t4Options = 0, yCbCr] = await Promise.all([
      readChannels(file, layout),
      readJpegTables(file, codecOf(layout) === 'jpeg' ? entries.get(TAG.jpegTables) : undefined),
      file.integer(entries.get(TAG.t4Options)),
      isPlainYCbCr(layout) ? readYCbCr(file, layout) : undefined,
    ]);
    const grey = chunkSamples(layout) === 1;
    const jpeg = {
      tables,
      shrink: 1,
      channels: grey ? 1 : 3,
      rgb: !grey && photometric !== PHOTOMETRIC.yCbCr,
    } as const;
    const codec = { stride: decodedStride(layout), jpeg, t4Options: t4Options & 7 };
    return new StoredImage(file, layout, new ChunkTable(file, layout), profile, channels, codec, yCbCr);
  }

  private constructor(
    private readonly file: TiffFile,
    readonly layout: Layout,
    readonly table: ChunkTable,
    readonly profile: Buffer | undefined,
    private readonly channels: readonly Channel[],
    readonly codec: CodecOptions,
    readonly yCbCr: YCbCr | undefined,
  ) {
    this.#planes = layout.planar ? [...new Set(channels.map(({ sample }) => sample))] : [0];
    const { littleEndian } = file;
    this.#row = { samples: chunkSamples(layout), bytesPerSample: decodedBits(layout) / 8, littleEndian };
    this.#verbatim = !layout.planar && channels.length === layout.samples && channels.every((one) => one.verbatim);
    const viewable = this.#verbatim && layout.samples === channelsOf(layout) && !layout.alpha;
    if (layout.tiled && codecOf(layout) === 'jpeg' && viewable && colorSpaceOf(layout) !== 'lab') {
      const { tables, channels, rgb } = codec.jpeg;
      this.jpegTiles = { tables, channels, rgb, tileSize: layout.chunk, profile, read: (block) => table.read(block) };
    }
  }

  /** The same JPEG chunks, decoded `shrink` times smaller. */
  scaled(shrink: number): StoredImage {
    if (shrink === 1) return this;
    const layout = scaledLayout(this.layout, shrink);
    const codec = { ...this.codec, jpeg: { ...this.codec.jpeg, shrink } };
    return new StoredImage(this.file, layout, this.table, this.profile, this.channels, codec, this.yCbCr);
  }

  /** The profile of the decoded pixels. */
  get rasterProfile(): Buffer | undefined {
    return this.layout.colors === 4 ? undefined : this.profile;
  }

  /** `area`, with each square of `factor` pixels a side averaged into one. */
  async read(area: Region, factor = 1, signal?: AbortSignal): Promise<Raster> {
    const { layout } = this;
    const channels = channelsOf(layout);
    const size = { width: Math.ceil(area.width / factor), height: Math.ceil(area.height / factor) };
    checkRasterSize(size, channels);
    if (bandBytes(layout, area) > LIMITS.rasterBytes) {
      throw overLimit('bytes in a strip or a row of tiles', LIMITS.rasterBytes);
    }
    const pace = new Pace(signal);
    const stride = area.width * channels;
    const shrinker = factor > 1 ? new Shrinker(area, channels, factor) : undefined;
    const converts = changesSamples(this);
    let data = shrinker?.data;
    for (const band of bandsOf(layout, area)) {
      signal?.throwIfAborted();
      const planes = await Promise.all(this.#planes.map((plane) => readPieces(this, band, plane, pace)));
      const ready = shrinker || converts ? undefined : this.#inPlace(planes[0]![0]!, area);
      if (ready) return { data: ready, ...size, channels, profile: this.profile };
      data ??= borrow(stride * area.height);
      for (const slice of slicesOf(layout, band)) {
        const start = (slice.y - area.y) * stride;
        const length = slice.width * slice.height * this.channels.length;
        const samples = shrinker || converts ? Buffer.allocUnsafe(length) : data.subarray(start, start + length);
        await this.#unpackAll(planes, slice, samples, pace);
        const pixels = converts ? (await toRaster(samples, slice, this)).data : samples;
        if (converts && !shrinker) pixels.copy(data, start);
        for (let at = 0; shrinker && at < pixels.length; at += stride) {
          shrinker.addRow(pixels.subarray(at, at + stride));
          if (pace.spend(stride)) await pace.rest();
        }
      }
      giveBack(planes.flat().flatMap(({ rows }) => rows?.data ?? []));
    }
    return { data: data!, ...size, channels, profile: this.rasterProfile };
  }

  /** The pixels of a tile that is all of `area`, in the buffer that it was decompressed into. */
  #inPlace({ region, rows }: Piece, area: Region): Buffer | undefined {
    const { layout } = this;
    if (!this.#verbatim || codecOf(layout) === 'none' || !rows) return undefined;
    const { data, stride } = rows;
    const fits = stride === area.width * layout.samples && data.length === stride * area.height;
    if (!fits || region.x !== area.x || region.y !== area.y || !sameSize(region, area)) return undefined;
    const predictor = predictorOf(layout);
    if (predictor === 1) return data;
    if (data.length > SLICE_BYTES) return undefined;
    for (let at = 0; at < data.length; at += stride)
      undoPredictor(predictor, data.subarray(at, at + stride), this.#row);
    return data;
  }

  /** Writes the 8-bit channels of `area`, interleaved. It changes the pieces, so no row may be unpacked twice. */
  async #unpackAll(planes: readonly Piece[][], area: Region, to: Buffer, pace: Pace): Promise<void> {
    for (const [index, pieces] of planes.entries()) {
      for (const piece of pieces) {
        const shared = intersect(piece.region, area);
        for (let done = 0; shared && done < shared.height; ) {
          const rest = { ...shared, y: shared.y + done, height: shared.height - done };
          done += this.#unpack(piece, this.#planes[index]!, rest, area, to, pace);
          if (pace.spend(0)) await pace.rest();
        }
      }
    }
  }

  /** Goes down `shared` until it is time to rest, and returns how many rows it did. */
  #unpack(piece: Piece, plane: number, shared: Region, band: Region, to: Buffer, pace: Pace): number {
    const { layout, channels } = this;
    const step = chunkSamples(layout);
    const bits = decodedBits(layout);
    const left = shared.x - piece.region.x;
    const top = shared.y - piece.region.y;
    const rowBytes = Math.ceil(((left + shared.width) * step * bits) / 8);
    // What a sparse file leaves out reads as zeros.
    const { data: from, stride } = piece.rows ?? { data: Buffer.alloc(rowBytes), stride: 0 };
    const predictor = piece.rows ? predictorOf(layout) : 1;
    // The floating-point predictor spreads each sample over the whole row.
    const used = predictor === 3 ? stride : rowBytes;
    if ((piece.rows && stride < used) || from.length < (top + shared.height - 1) * stride + used) {
      throw corrupt('a tile or strip has too few pixels');
    }
    const toStep = channels.length;
    const count = shared.width;
    const blankYCbCr = !piece.rows && this.yCbCr !== undefined;
    for (let row = 0; row < shared.height; row++) {
      const rowStart = (top + row) * stride;
      const toRow = ((shared.y - band.y + row) * band.width + shared.x - band.x) * toStep;
      if (predictor !== 1) undoPredictor(predictor, from.subarray(rowStart, rowStart + used), this.#row);
      if (blankYCbCr) to.fill(BLACK_YCBCR.subarray(0, toStep), toRow, toRow + count * toStep);
      else if (this.#verbatim) from.copy(to, toRow, rowStart + left * step, rowStart + rowBytes);
      else {
        for (const [index, { sample, convert }] of channels.entries()) {
          if (layout.planar && sample !== plane) continue;
          const first = left * step + (layout.planar ? 0 : sample);
          convert({ from, rowStart, first, step, count, to, toStart: toRow + index, toStep });
        }
      }
      if (pace.spend(predictor === 1 ? count * toStep : used)) return row + 1;
    }
    return shared.height;
  }
}

const BLACK_YCBCR = Buffer.of(0, 128, 128, 0);
