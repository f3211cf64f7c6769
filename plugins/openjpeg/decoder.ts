import {
  AbstractDecoder,
  type ByteReader,
  checkRasterSize,
  cmykToSrgb,
  type Decoded,
  type DecodeRequest,
  FORMATS,
  type Info,
  labToSrgb,
  type Metadata,
  type Raster,
  regionOnLevel,
  type Size,
  type WorkerPool,
} from '../../src/plugin.js';
import { forEachAtOnce } from './at-once.js';
import { type Bounds, countOf, indexIn, shift, sizeOf, subsample, widthOf } from './bounds.js';
import type { Engine } from './engine.js';
import { FewerLevels } from './errors.js';
import { peakBytesOf, retainedBytesOf } from './estimates.js';
import { piecesOf, windowsOf } from './pieces.js';
import { openSource, readSourceMetadata, type Source } from './source.js';
import type * as jobs from './worker/worker.js';

/** What the decoders of one server share. */
export interface Workshop {
  readonly engine: Engine;
  readonly pool: WorkerPool<typeof jobs>;
  timeoutMs(): number;
}

/** The most pieces of one request that are decoded at once, so that it leaves threads and memory to others. */
const PIECES_AT_ONCE = 4;

function rasterOf(data: Buffer, size: Size, { color, profile }: Source): Raster | Promise<Raster> {
  if (color.space === 'cmyk') return cmykToSrgb(data, size, { profile, alpha: color.alpha !== 'none' });
  if (color.space === 'lab') return labToSrgb(data, size);
  return { data, ...size, channels: color.channels.length as Raster['channels'], profile };
}

export class OpenJpegDecoder extends AbstractDecoder {
  override readonly readsRegions = true;
  #source!: Source;
  #mostReduction = 32;

  constructor(
    reader: ByteReader,
    private readonly workshop: Workshop,
  ) {
    super(reader);
  }

  protected async readInfo(): Promise<Info> {
    this.#source = await openSource(this.reader);
    return { format: FORMATS.jp2.key, pages: [this.#source.page] };
  }

  async decode(request: DecodeRequest): Promise<Decoded> {
    const { reduction, level, area, bounds } = this.#place(request);
    checkRasterSize(area, this.#source.color.channels.length);
    try {
      const data = await this.#decodeArea(bounds, reduction, request.signal);
      return { pixels: await rasterOf(data, sizeOf(bounds), this.#source), level, area };
    } catch (error) {
      if (!(error instanceof FewerLevels)) throw error;
      this.#mostReduction = Math.min(this.#mostReduction, error.levels);
      return this.decode(request);
    }
  }

  override readMetadata(): Promise<Metadata> {
    return readSourceMetadata(this.reader, this.#source);
  }

  override memoryFor(request: DecodeRequest): number {
    const { bounds, reduction } = this.#place(request);
    return peakBytesOf(this.#source, bounds, reduction, this.workshop.engine, this.#atOnce);
  }

  override get retainedBytes(): number {
    return this.#source ? retainedBytesOf(this.#source) : super.retainedBytes;
  }

  get #atOnce(): number {
    return Math.min(this.workshop.pool.threads, PIECES_AT_ONCE);
  }

  /** `area` counts from the level's corner, and `bounds` from the origin of the reduced reference grid. */
  #place({ region, reductionFactor }: DecodeRequest) {
    const { page, header } = this.#source;
    const reduction = Math.min(reductionFactor, page.levels.length - 1, this.#mostReduction);
    const level = page.levels[reduction]!;
    const area = regionOnLevel(region, page.size, level);
    const corner = subsample(header.image, level.shrink);
    const bounds = shift({ x0: 0, y0: 0, x1: area.width, y1: area.height }, corner.x0 + area.x, corner.y0 + area.y);
    return { reduction, level, area, bounds };
  }

  async #decodeArea(area: Bounds, reduction: number, signal: AbortSignal | undefined): Promise<Buffer> {
    const pieces = piecesOf(this.#source.header, area, reduction);
    if (pieces.length === 1) return this.#decodePiece(area, reduction, signal);
    const channels = this.#source.color.channels.length;
    const data = Buffer.allocUnsafe(countOf(area) * channels);
    await forEachAtOnce(pieces, this.#atOnce, async (piece) => {
      const pixels = await this.#decodePiece(piece, reduction, signal);
      const stride = widthOf(piece) * channels;
      for (let y = piece.y0, from = 0; y < piece.y1; y++, from += stride) {
        pixels.copy(data, indexIn(area, piece.x0, y) * channels, from, from + stride);
      }
    });
    return data;
  }

  async #decodePiece(area: Bounds, reduction: number, signal: AbortSignal | undefined): Promise<Buffer> {
    const { engine, pool, timeoutMs } = this.workshop;
    const { header, color } = this.#source;
    const windows = windowsOf(header, color, area, reduction);
    const { parts, transfer } = await this.#source.excerpts.read({ reduction, windows, engine: engine.kind, signal });
    const job = { engine, area, components: header.components, windows, parts, color };
    const pixels = await pool.run('decode', job, { signal, transfer, timeoutMs: timeoutMs() });
    return Buffer.from(pixels.buffer, pixels.byteOffset, pixels.length);
  }
}
