import {
  AbstractDecoder,
  type ByteReader,
  checkRasterSize,
  cmykToSrgb,
  type Decoded,
  type DecodeRequest,
  FORMATS,
  type Info,
  type Metadata,
  type Raster,
  regionOnLevel,
  type WorkerPool,
} from '../../src/plugin.js';
import { type Bounds, countOf, indexIn, shift, sizeOf, subsample, widthOf } from './bounds.js';
import type { Engine } from './engine.js';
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

export class OpenJpegDecoder extends AbstractDecoder {
  #source!: Source;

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
    const { color, profile } = this.#source;
    const { reduction, level, area, bounds } = this.#place(request);
    const channels = color.channels.length;
    checkRasterSize(area, channels);
    const data = await this.#decodeArea(bounds, reduction, request.signal);
    const size = sizeOf(bounds);
    const pixels: Raster =
      color.space === 'cmyk'
        ? await cmykToSrgb(data, size, { profile, alpha: color.alpha !== 'none' })
        : { data, ...size, channels: channels as Raster['channels'], profile };
    return { pixels, level, area };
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
    const reduction = Math.min(reductionFactor, page.levels.length - 1);
    const level = page.levels[reduction]!;
    const area = regionOnLevel(region, page.size, level);
    const corner = subsample(header.image, level.shrink);
    const bounds = shift({ x0: 0, y0: 0, x1: area.width, y1: area.height }, corner.x0 + area.x, corner.y0 + area.y);
    return { reduction, level, area, bounds };
  }

  async #decodeArea(area: Bounds, reduction: number, signal: AbortSignal | undefined): Promise<Buffer> {
    const waiting = piecesOf(this.#source.header, area, reduction);
    if (waiting.length === 1) return this.#decodePiece(area, reduction, signal);
    const channels = this.#source.color.channels.length;
    const data = Buffer.allocUnsafe(countOf(area) * channels);
    const failures: unknown[] = [];
    const work = async () => {
      for (let piece = waiting.shift(); piece && failures.length === 0; piece = waiting.shift()) {
        const pixels = await this.#decodePiece(piece, reduction, signal);
        const stride = widthOf(piece) * channels;
        for (let y = piece.y0, from = 0; y < piece.y1; y++, from += stride) {
          pixels.copy(data, indexIn(area, piece.x0, y) * channels, from, from + stride);
        }
      }
    };
    // Pieces under way are waited for even after a failure, since the caller accounts for their memory.
    await Promise.all(Array.from({ length: this.#atOnce }, () => work().catch((error) => failures.push(error))));
    if (failures.length > 0) throw failures[0];
    return data;
  }

  async #decodePiece(area: Bounds, reduction: number, signal: AbortSignal | undefined): Promise<Buffer> {
    const { engine, pool, timeoutMs } = this.workshop;
    const { header, color } = this.#source;
    const windows = windowsOf(header, color, area, reduction);
    const excerpts = await this.#source.excerpts.read({ reduction, windows, engine: engine.kind, signal });
    const job = { engine, area, components: header.components, windows, excerpts, color };
    const transfer = excerpts.map(({ bytes }) => bytes.buffer);
    const pixels = await pool.run('decode', job, { signal, transfer, timeoutMs: timeoutMs() });
    return Buffer.from(pixels.buffer, pixels.byteOffset, pixels.length);
  }
}
