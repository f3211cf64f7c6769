import {
  AbstractDecoder,
  type ByteReader,
  CasabaError,
  checkRasterSize,
  cmykToSrgb,
  type Decoded,
  type DecodeRequest,
  FORMATS,
  type Info,
  labToSrgb,
  type Metadata,
  type Raster,
  type Size,
} from '../../src/plugin.js';
import type { ColorMapping } from './container/color.js';
import { decodePixels, type Task } from './decode-pixels.js';
import { FewerLevels } from './errors.js';
import { peakBytesOf, retainedBytesOf } from './estimates.js';
import type { Overlook } from './overlook.js';
import { hasSoundLevels, type Placing, placeAveraged, placeOnResolution } from './placing.js';
import { chooseSamples, hasOwnSamples } from './samples.js';
import { openSource, readSourceMetadata, type Source } from './source.js';
import { tolerancesFor } from './tolerance.js';
import type { Workshop } from './workshop.js';

function rasterOf(
  data: Buffer,
  size: Size,
  color: ColorMapping,
  profile: Buffer | undefined,
): Raster | Promise<Raster> {
  if (color.space === 'cmyk') return cmykToSrgb(data, size, { profile, alpha: color.alpha !== 'none' });
  if (color.space === 'lab') return labToSrgb(data, size);
  const { width, height } = size;
  return { data, width, height, channels: color.channels.length as Raster['channels'], profile };
}

const isDamage = (error: unknown) => error instanceof CasabaError && error.code === 'SOURCE_CORRUPT';

export class OpenJpegDecoder extends AbstractDecoder {
  override readonly readsRegions = true;
  #source!: Source;
  #mostReduction = Number.POSITIVE_INFINITY;

  constructor(
    reader: ByteReader,
    private readonly workshop: Workshop,
    private readonly overlook: Overlook,
  ) {
    super(reader);
  }

  protected async readInfo(): Promise<Info> {
    // A viewer that asks for the info is about to ask for tiles.
    this.workshop.prepare();
    this.#source = await openSource(this.reader, { overlook: this.overlook, trustsLists: true });
    return { format: FORMATS.jp2.key, pages: [this.#source.page] };
  }

  decode(request: DecodeRequest): Promise<Decoded> {
    return this.#decodeLeniently(request, 1);
  }

  async decodeSixteenBits({ page, region, signal }: DecodeRequest): Promise<Raster | undefined> {
    const { color } = this.#source;
    if (!hasOwnSamples(color) || color.space === 'cmyk' || color.alpha === 'premultiplied') return undefined;
    return (await this.#decodeLeniently({ page, region, target: region, reductionFactor: 0, signal }, 2)).pixels;
  }

  override readMetadata(): Promise<Metadata> {
    return readSourceMetadata(this.reader, this.#source);
  }

  override choosesSamples(): boolean {
    return hasOwnSamples(this.#source.color);
  }

  override memoryFor(request: DecodeRequest): number {
    return peakBytesOf(this.#taskFor(this.#source, request, 1), this.workshop);
  }

  override get retainedBytes(): number {
    return this.#source ? retainedBytesOf(this.#source) : super.retainedBytes;
  }

  /** Lists of lengths that add up can still be wrong. Other readers ignore them, so damage is tried again without. */
  async #decodeLeniently(request: DecodeRequest, sampleBytes: 1 | 2) {
    this.workshop.prepare();
    const source = this.#source;
    try {
      return await this.#decodeFrom(source, request, sampleBytes);
    } catch (error) {
      if (!isDamage(error) || !source.excerpts.usedLists) throw error;
      const unlisted = await openSource(this.reader, { overlook: this.overlook, trustsLists: false });
      const decoded = await this.#decodeFrom(unlisted, request, sampleBytes);
      this.overlook('its lists of tile or packet lengths are wrong');
      this.#source = unlisted;
      return decoded;
    }
  }

  async #decodeFrom(source: Source, request: DecodeRequest, sampleBytes: 1 | 2): Promise<Decoded & { pixels: Raster }> {
    const task = this.#taskFor(source, request, sampleBytes);
    const { level, area } = task.placing;
    checkRasterSize(area, task.color.channels.length * sampleBytes);
    try {
      const data = await decodePixels(task, this.workshop);
      const profile = request.samples?.bands ? undefined : source.profile;
      return { pixels: await rasterOf(data, area, task.color, profile), level, area };
    } catch (error) {
      if (!(error instanceof FewerLevels)) throw error;
      this.#mostReduction = Math.min(this.#mostReduction, error.levels);
      return this.#decodeFrom(source, request, sampleBytes);
    }
  }

  #taskFor(source: Source, request: DecodeRequest, sampleBytes: 1 | 2): Task {
    const { samples, signal } = request;
    const color = samples ? chooseSamples(source.color, source.header.components, samples) : source.color;
    const placing = this.#place(source, color, request);
    const tolerances = tolerancesFor(source.visibleSteps, request, placing.area);
    return { source, color, placing, tolerances, sampleBytes, signal };
  }

  #place({ header, page }: Source, color: ColorMapping, request: DecodeRequest): Placing {
    const { region, reductionFactor } = request;
    if (!hasSoundLevels(header, color)) {
      return placeAveraged(header, color, request) ?? placeOnResolution(header, page.levels, region, 0);
    }
    const reduction = Math.min(reductionFactor, page.levels.length - 1, this.#mostReduction);
    return placeOnResolution(header, page.levels, region, reduction);
  }
}
