import { intersect, type Region, sameSize } from '../../image/index.js';
import type { JpegTiles } from '../abstract-decoder.js';
import { checkRasterSize, LIMITS } from '../limits.js';
import type { Raster } from '../raster.js';
import { bandBytes, bandsOf } from './bands.js';
import { type Channel, readChannels } from './channels.js';
import { ChunkTable } from './chunk-table.js';
import { type ColorModel, toRaster } from './color.js';
import { type CodecOptions, decodedBits, decodedStride } from './decompress.js';
import { corrupt, overLimit } from './faults.js';
import type { TiffFile } from './file.js';
import { readJpegTables } from './jpeg-tables.js';
import { channelsOf, chunkSamples, colorSpaceOf, type Layout } from './layout.js';
import { Pace } from './pace.js';
import { type Piece, type PieceSource, readPieces } from './pieces.js';
import { undoPredictor } from './predictor.js';
import { Shrinker } from './shrinker.js';
import { PHOTOMETRIC, TAG } from './tags.js';
import { checkDecodable, codecOf, isPlainYCbCr, predictorOf } from './variety.js';
import { readYCbCr, type YCbCr } from './ycbcr.js';

/** The pixels of one directory: a level or a thumbnail. */
export class StoredImage implements PieceSource, ColorModel {
  readonly table: ChunkTable;
  /** Set if a browser could show the tiles as they are. */
  readonly jpegTiles: JpegTiles | undefined;
  /** Decompressed rows are already the channels, interleaved. */
  readonly #verbatim: boolean;
  readonly #planes: readonly number[];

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
    const jpeg = { tables, channels: grey ? 1 : 3, rgb: !grey && photometric !== PHOTOMETRIC.yCbCr } as const;
    const codec = { stride: decodedStride(layout), jpeg, t4Options: t4Options & 7 };
    return new StoredImage(file, layout, profile, channels, codec, yCbCr);
  }

  private constructor(
    private readonly file: TiffFile,
    readonly layout: Layout,
    readonly profile: Buffer | undefined,
    private readonly channels: readonly Channel[],
    readonly codec: CodecOptions,
    readonly yCbCr: YCbCr | undefined,
  ) {
    const table = new ChunkTable(file, layout);
    this.table = table;
    this.#planes = layout.planar ? [...new Set(channels.map(({ sample }) => sample))] : [0];
    this.#verbatim = !layout.planar && channels.length === layout.samples && channels.every((one) => one.verbatim);
    const viewable = this.#verbatim && layout.samples === channelsOf(layout) && !layout.alpha;
    if (layout.tiled && codecOf(layout) === 'jpeg' && viewable && colorSpaceOf(layout) !== 'lab') {
      this.jpegTiles = { ...codec.jpeg, tileSize: layout.chunk, profile, read: (block) => table.read(block) };
    }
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
    let data = shrinker?.data;
    for (const band of bandsOf(layout, area)) {
      signal?.throwIfAborted();
      const raster = await toRaster(await this.#readSamples(band, pace), band, this);
      if (!shrinker && band.height === area.height) return raster;
      data ??= Buffer.allocUnsafe(stride * area.height);
      if (!shrinker) raster.data.copy(data, (band.y - area.y) * stride);
      for (let at = 0; shrinker && at < raster.data.length; at += stride) {
        shrinker.addRow(raster.data.subarray(at, at + stride));
        if (pace.spend(stride)) await pace.rest();
      }
    }
    return { data: data!, ...size, channels, profile: this.rasterProfile };
  }

  /** The 8-bit channels of a band, interleaved, in a buffer of its own. */
  async #readSamples(band: Region, pace: Pace): Promise<Buffer> {
    const planes = await Promise.all(this.#planes.map((plane) => readPieces(this, band, plane)));
    const stride = band.width * this.channels.length;
    const length = stride * band.height;
    const { region, rows } = planes[0]![0]!;
    const asDecoded = this.#verbatim && codecOf(this.layout) !== 'none' && predictorOf(this.layout) === 1;
    if (asDecoded && region.x === band.x && region.y === band.y && sameSize(region, band)) {
      if (rows?.stride === stride && rows.data.length === length) return rows.data;
    }
    const sparse = planes.some((pieces) => pieces.some((piece) => !piece.rows));
    const samples = sparse ? Buffer.alloc(length) : Buffer.allocUnsafe(length);
    for (const [index, pieces] of planes.entries()) {
      for (const piece of pieces) await this.#unpack(piece, this.#planes[index]!, band, samples, pace);
    }
    return samples;
  }

  async #unpack(piece: Piece, plane: number, band: Region, to: Buffer, pace: Pace): Promise<void> {
    const { layout, channels } = this;
    const shared = intersect(piece.region, band)!;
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
    const format = { samples: step, bytesPerSample: bits / 8, littleEndian: this.file.littleEndian };
    const toStep = channels.length;
    const count = shared.width;
    const blankYCbCr = !piece.rows && this.yCbCr !== undefined;
    for (let row = 0; row < shared.height; row++) {
      const rowStart = (top + row) * stride;
      const toRow = ((shared.y - band.y + row) * band.width + shared.x - band.x) * toStep;
      if (predictor !== 1) undoPredictor(predictor, from.subarray(rowStart, rowStart + used), format);
      if (blankYCbCr) to.fill(BLACK_YCBCR.subarray(0, toStep), toRow, toRow + count * toStep);
      else if (this.#verbatim) from.copy(to, toRow, rowStart + left * step, rowStart + rowBytes);
      else {
        for (const [index, { sample, convert }] of channels.entries()) {
          if (layout.planar && sample !== plane) continue;
          const first = left * step + (layout.planar ? 0 : sample);
          convert({ from, rowStart, first, step, count, to, toStart: toRow + index, toStep });
        }
      }
      if (pace.spend(predictor === 1 ? count * toStep : used)) await pace.rest();
    }
  }
}

const BLACK_YCBCR = Buffer.of(0, 128, 128, 0);
