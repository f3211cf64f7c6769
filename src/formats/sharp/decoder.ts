import { tmpdir } from 'node:os';
import sharp, { type Metadata as SharpMetadata, type SharpOptions } from 'sharp';
import {
  AbstractDecoder,
  type CodecContext,
  type Decoded,
  type DecodeRequest,
  type EncodedPixels,
  type UnchangedFile,
} from '../../codec/abstract-decoder.js';
import { checkPageCount, checkRasterSize } from '../../codec/limits.js';
import { flatPage, type PageFields } from '../../codec/page.js';
import { areaOf, type Info, type Orientation, type PageInfo, pageAt, wholeRegion } from '../../image/index.js';
import { usableProfile } from '../../pixels/profile.js';
import { channelsFor } from '../../pixels/raster.js';
import type { ByteReader } from '../../source/byte-reader.js';
import { hasCode } from '../../support/errors.js';
import { once } from '../../support/once.js';
import { sourceErrorFrom } from './errors.js';
import { type InputOptions, SharpInput, type SharpSource } from './input.js';
import { chooseSamples, sampleBytesPerPixel } from './samples.js';

// libvips caches by path, so it would keep showing a file that has been overwritten.
sharp.cache(false);

/** sharp's options for every source. Warnings are faults that browsers overlook, and Casaba has its own size limits. */
export const SHARP_OPTIONS = { failOn: 'error', limitInputPixels: false } as const;

/** The rows that libvips holds while an image streams through it. */
const STREAMED_ROWS = 1536;

export interface SharpHeader {
  readonly format: string;
  readonly page: PageFields;
  readonly frames?: number;
  /** The bytes that the decoder holds for each pixel of the page, if it cannot work a few rows at a time. */
  readonly heldPerPixel?: number;
}

/** A format whose pixels are left to sharp. */
export abstract class SharpDecoder extends AbstractDecoder {
  #heldPerPixel = 0;
  #frames = 1;
  /** `page` and `profile` are set by the time `info()` has succeeded. */
  protected page!: PageInfo;
  protected profile: Buffer | undefined;

  /** Whether libvips would map a file of this format into memory. */
  protected readonly mapped: boolean = true;
  #input: SharpInput | undefined;

  constructor(
    reader: ByteReader,
    protected readonly context: CodecContext,
  ) {
    super(reader);
  }

  protected get input(): SharpInput {
    const tempDir = this.context.config.get('temp_pathname') ?? tmpdir();
    this.#input ??= new SharpInput(this.reader, { mapped: this.mapped, tempDir, correction: this.correction() });
    return this.#input;
  }

  /** The correction that sharp needs to read the file, if any. It is called once, when the file is first needed. */
  protected correction(): InputOptions['correction'] {
    return undefined;
  }

  protected abstract readHeader(): Promise<SharpHeader>;

  /** The file without its metadata. Undefined, or an error, if it is not sound. */
  protected async findParts(): Promise<UnchangedFile['parts'] | undefined> {
    return undefined;
  }

  protected async readInfo(): Promise<Info> {
    const { format, page, frames = 1, heldPerPixel = 0 } = await this.readHeader();
    checkPageCount(frames);
    this.page = flatPage(page);
    this.#heldPerPixel = heldPerPixel;
    this.#frames = frames;
    const profile = page.colorSpace === 'lab' ? undefined : usableProfile(page.icc, page.colorSpace);
    // The profile is copied, so that the window it was read from can be freed.
    this.profile = profile && Buffer.from(profile);
    const pages: Info['pages'] = [this.page, ...new Array<PageInfo>(frames - 1).fill(this.page)];
    return { format, pages, ...(frames > 1 && { animated: true }) };
  }

  async decode(request: DecodeRequest): Promise<Decoded> {
    const { samples, region, signal } = request;
    if (!samples) return this.leaveToSharp(request, {});
    checkRasterSize(this.page.size, this.#heldPerPixel);
    checkRasterSize(region, sampleBytesPerPixel(this.page));
    const options = { ...SHARP_OPTIONS, ignoreIcc: true };
    const raster = await this.withInput(
      (input) => chooseSamples(sharp(input, options), this.page, region, samples),
      signal,
    );
    const pixels = { ...raster, profile: samples.bands ? undefined : this.profile };
    return { pixels, level: this.page.levels[0], area: region };
  }

  override choosesSamples(): boolean {
    return this.page.bitsPerSample > 8;
  }

  /** Gives the whole page as a file for the renderer to stream through sharp. */
  protected async leaveToSharp(request: DecodeRequest, extra: SharpOptions): Promise<Decoded> {
    const { size, levels } = pageAt(await this.info(), request.page);
    checkRasterSize(size, this.#heldPerPixel);
    const frames = this.#frames === 1 ? {} : request.animated ? { animated: true } : { page: request.page };
    const options = { ...SHARP_OPTIONS, ignoreIcc: !this.profile, ...frames, ...extra };
    const pixels = { ...(await this.input.open(request.signal)), options, ...this.colors };
    return { pixels, level: levels[0], area: wholeRegion(size) };
  }

  protected get colors(): Pick<EncodedPixels, 'channels' | 'profile'> {
    const { colorSpace, alpha } = this.page;
    return { channels: channelsFor(colorSpace, alpha), profile: colorSpace === 'cmyk' ? undefined : this.profile };
  }

  /** Runs `work` on the file, and gives sharp's failures as Casaba's. */
  protected async withInput<T>(work: (input: SharpSource['input']) => Promise<T>, signal?: AbortSignal): Promise<T> {
    const { input, release } = await this.input.open(signal);
    try {
      const result = await work(input);
      await this.confirmSource();
      return result;
    } catch (error) {
      // A file that was being overwritten looks damaged, but is not.
      await this.confirmSource();
      throw sourceErrorFrom(error);
    } finally {
      release();
    }
  }

  protected sharpMetadata(): Promise<SharpMetadata> {
    return this.withInput((input) => sharp(input, SHARP_OPTIONS).metadata());
  }

  /** Whether the header allows the file to be sent as it is. */
  protected get canPassThrough(): boolean {
    const { orientation, colorSpace, bitsPerSample, profile } = this.page;
    return orientation === 1 && colorSpace !== 'cmyk' && bitsPerSample <= 8 && (!profile || !!this.profile);
  }

  readonly #unchanged = once(async (): Promise<UnchangedFile | undefined> => {
    if (!this.canPassThrough) return undefined;
    try {
      const parts = await this.findParts();
      return parts && { parts, profile: this.profile };
    } catch (error) {
      if (hasCode(error, 'SOURCE_CORRUPT', 'SOURCE_UNSUPPORTED', 'SOURCE_TOO_LARGE')) return undefined;
      throw error;
    }
  });

  override unchangedParts(): Promise<UnchangedFile | undefined> {
    return this.#unchanged();
  }

  override memoryFor(request: DecodeRequest): number {
    const { region, target, animated, samples } = request;
    const result = samples ? areaOf(region) * sampleBytesPerPixel(this.page) : 0;
    const frames = animated ? areaOf(target) * 4 * this.#frames : 0;
    return this.input.heldBytes + this.decodingBytes(request) + result + frames;
  }

  /** What the format's library and libvips hold while the request's pixels pass through them. */
  protected decodingBytes(_request: DecodeRequest): number {
    const { size, bitsPerSample } = this.page;
    const rowBytes = size.width * this.colors.channels * (bitsPerSample > 8 ? 2 : 1);
    return Math.min(size.height, STREAMED_ROWS) * rowBytes + areaOf(size) * this.#heldPerPixel;
  }

  override get retainedBytes(): number {
    return super.retainedBytes + (this.profile?.length ?? 0) + 8 * this.#frames;
  }
}

/** Builds the header from sharp's metadata, for a format that only sharp parses, which takes the whole file. */
export function headerFromSharp(
  format: string,
  found: SharpMetadata,
  compression: string,
  orientation: Orientation = 1,
): SharpHeader {
  const frames = found.delay ? Math.max(1, found.pages ?? 1) : 1;
  const page: PageFields = {
    size: { width: found.width, height: found.height },
    // sharp cannot turn an animation by a right angle.
    orientation: frames > 1 ? 1 : orientation,
    colorSpace: found.channels < 3 ? 'gray' : 'rgb',
    alpha: found.hasAlpha,
    bitsPerSample: Math.max(8, found.bitsPerSample ?? 8),
    compression,
    icc: found.icc,
  };
  return { format, page, frames, heldPerPixel: 8 };
}
