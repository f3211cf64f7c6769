import {
  AbstractDecoder,
  type ByteReader,
  checkRasterSize,
  type Decoded,
  type DecodeRequest,
  FORMATS,
  hasCode,
  type Info,
  type Metadata,
  type Raster,
  type Size,
} from '../../src/plugin.js';
import { cmykToSrgb, labToSrgb, unpremultiply } from '../../src/plugin-unstable.js';
import type { ColorMapping } from './container/color.js';
import type { DecoderPool } from './decoder-pool.js';
import { FewerLevels } from './errors.js';
import { type Jp2File, openJp2File, readJp2Metadata } from './jp2-file.js';
import { decodePixels, type RegionTask } from './region/decode-pixels.js';
import { peakBytesOf, retainedBytesOf } from './region/memory.js';
import {
  hasUsableLevels,
  placeAveraged,
  placeOnResolution,
  type RegionPlacement,
  subsamplingHalvings,
} from './region/placement.js';
import { chooseSamples, hasOwnSamples } from './region/samples.js';
import { tolerancesFor } from './region/tolerance.js';
import type { WarnOfFault } from './warnings.js';

async function rasterOf(data: Buffer, size: Size, color: ColorMapping, profile: Buffer | undefined): Promise<Raster> {
  const { width, height } = size;
  const raster = { data, width, height, channels: color.channels.length as Raster['channels'], profile };
  if (color.alpha === 'premultiplied') await unpremultiply(raster);
  if (color.space === 'cmyk') return cmykToSrgb(data, size, { profile, alpha: color.alpha !== 'none' });
  return color.space === 'lab' ? labToSrgb(data, size) : raster;
}

export class OpenJpegDecoder extends AbstractDecoder {
  override readonly readsRegions = true;
  #file!: Jp2File;
  #maxReduction = Number.POSITIVE_INFINITY;

  constructor(
    reader: ByteReader,
    private readonly pool: DecoderPool,
    private readonly warn: WarnOfFault,
  ) {
    super(reader);
  }

  protected async readInfo(): Promise<Info> {
    this.#file = await openJp2File(this.reader, { warn: this.warn, trustsLists: true });
    const { page, header } = this.#file;
    // Tile requests will follow, so a thread is started, unless the file is untiled and cells can serve all its tiles.
    if (!this.pool.cells || page.tileSize) this.pool.prepare();
    // Revision 1 corrected 1-bit images, wholly subsampled images, and placeholder passes in layered HTJ2K.
    const hasHtLayers = page.compression!.startsWith('HTJ2K') && header.coding.layers > 1;
    const revision = Number(page.bitsPerSample === 1 || subsamplingHalvings(header) > 0 || hasHtLayers);
    return { format: FORMATS.jp2.key, pages: [page], revision };
  }

  decode(request: DecodeRequest): Promise<Decoded> {
    return this.#decodeWithRetry(request, 1);
  }

  override async decodeSixteenBits({ page, region, signal }: DecodeRequest): Promise<Raster | undefined> {
    const { color } = this.#file;
    if (!hasOwnSamples(color) || color.space === 'cmyk' || color.alpha === 'premultiplied') return undefined;
    return (await this.#decodeWithRetry({ page, region, target: region, reductionFactor: 0, signal }, 2)).pixels;
  }

  override readMetadata(): Promise<Metadata> {
    return readJp2Metadata(this.reader, this.#file);
  }

  override choosesSamples(): boolean {
    return hasOwnSamples(this.#file.color);
  }

  override memoryFor(request: DecodeRequest): number {
    return peakBytesOf(this.#taskFor(this.#file, request, 1), this.pool);
  }

  override get retainedBytes(): number {
    return this.#file ? retainedBytesOf(this.#file) : super.retainedBytes;
  }

  /**
   * Other readers ignore TLM and PLT lists, which can add up and still be wrong, so a failure is retried without them.
   */
  async #decodeWithRetry(request: DecodeRequest, sampleBytes: 1 | 2) {
    const file = this.#file;
    try {
      return await this.#decodeFrom(file, request, sampleBytes);
    } catch (error) {
      if (!hasCode(error, 'SOURCE_CORRUPT') || !file.excerpts.usedLists) throw error;
      const unlisted = await openJp2File(this.reader, { warn: this.warn, trustsLists: false });
      const decoded = await this.#decodeFrom(unlisted, request, sampleBytes);
      this.warn('its lists of tile or packet lengths are wrong');
      this.#file = unlisted;
      return decoded;
    }
  }

  async #decodeFrom(file: Jp2File, request: DecodeRequest, sampleBytes: 1 | 2): Promise<Decoded & { pixels: Raster }> {
    const task = this.#taskFor(file, request, sampleBytes);
    const { level, area } = task.placement;
    checkRasterSize(area, task.color.channels.length * sampleBytes);
    try {
      const data = await decodePixels(task, this.pool);
      const profile = request.samples?.bands ? undefined : file.profile;
      return { pixels: await rasterOf(data, area, task.color, profile), level, area };
    } catch (error) {
      if (!(error instanceof FewerLevels)) throw error;
      this.#maxReduction = Math.min(this.#maxReduction, error.levels);
      return this.#decodeFrom(file, request, sampleBytes);
    }
  }

  #taskFor(file: Jp2File, request: DecodeRequest, sampleBytes: 1 | 2): RegionTask {
    const { samples, signal } = request;
    // Labelling YCbCr as RGB keeps the worker from converting it.
    const own =
      request.keepsYCbCr && file.color.space === 'ycc' ? { ...file.color, space: 'rgb' as const } : file.color;
    const color = samples ? chooseSamples(own, file.header.components, samples) : own;
    const placement = this.#place(file, color, request);
    const tolerances = tolerancesFor(file.visibleSteps, request, placement);
    return { file, color, placement, tolerances, sampleBytes, isLossy: !!request.lossy && !samples, signal };
  }

  #place({ header, page }: Jp2File, color: ColorMapping, request: DecodeRequest): RegionPlacement {
    const { region, reductionFactor } = request;
    if (!hasUsableLevels(header, color)) {
      return placeAveraged(header, color, request) ?? placeOnResolution(header, page.levels, region, 0);
    }
    const reduction = Math.min(
      Math.max(0, reductionFactor - subsamplingHalvings(header)),
      page.levels.length - 1,
      this.#maxReduction,
    );
    return placeOnResolution(header, page.levels, region, reduction);
  }
}
