import sharp, { type Metadata as SharpMetadata, type SharpOptions } from 'sharp';
import { areaOf, type Info, type Orientation, type PageInfo, pageAt, wholeRegion } from '../image/index.js';
import { CasabaError, hasCode } from '../support/errors.js';
import {
  AbstractDecoder,
  type Decoded,
  type DecodeRequest,
  type EncodedPixels,
  type UnchangedFile,
} from './abstract-decoder.js';
import { checkPageCount, checkRasterSize, LIMITS } from './limits.js';
import { flatPage, type PageFields } from './page.js';
import { usableProfile } from './profile.js';
import { sourceErrorFrom } from './sharp-errors.js';

// libvips's cache goes by path, so it would keep showing a file that has been overwritten.
sharp.cache(false);

/** Warnings are faults that browsers overlook. Sizes are checked against Casaba's own limits instead of sharp's. */
export const SHARP_OPTIONS = { failOn: 'error', limitInputPixels: false } as const;

/** The rows that libvips holds while an image streams through it. */
const STREAMED_ROWS = 512;

export interface SharpHeader {
  readonly format: string;
  readonly page: PageFields;
  readonly frames?: number;
  /** The bytes that the decoder holds for each pixel of the page, if it cannot work a few rows at a time. */
  readonly heldPerPixel?: number;
}

export interface Input {
  readonly input: string | Buffer;
  readonly release: () => void;
}

/** Shares one result among callers. A failure is kept only if it is the file's fault. */
export function once<T>(work: () => Promise<T>): () => Promise<T> {
  let result: Promise<T> | undefined;
  return () => {
    result ??= work().catch((error) => {
      if (!hasCode(error, 'SOURCE_CORRUPT')) result = undefined;
      throw error;
    });
    return result;
  };
}

/** A format whose pixels are left to sharp. */
export abstract class SharpDecoder extends AbstractDecoder {
  #heldPerPixel = 0;
  #frames = 1;
  /** Both are set by the time `info()` has succeeded. */
  protected page!: PageInfo;
  protected profile: Buffer | undefined;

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
    // A copy, so that the window it was read from can be freed.
    this.profile = profile && Buffer.from(profile);
    const pages: Info['pages'] = [this.page, ...new Array<PageInfo>(frames - 1).fill(this.page)];
    return { format, pages, ...(frames > 1 && { animated: true }) };
  }

  async decode(request: DecodeRequest): Promise<Decoded> {
    return this.leaveToSharp(request, {});
  }

  protected async leaveToSharp(request: DecodeRequest, extra: SharpOptions): Promise<Decoded> {
    const { size, levels } = pageAt(await this.info(), request.page);
    checkRasterSize(size, this.#heldPerPixel);
    const frames = this.#frames === 1 ? {} : request.animated ? { animated: true } : { page: request.page };
    const options = { ...SHARP_OPTIONS, ignoreIcc: !this.profile, ...frames, ...extra };
    const pixels = { ...(await this.open(request.signal)), options, ...this.colors };
    return { pixels, level: levels[0], area: wholeRegion(size) };
  }

  protected get colors(): Pick<EncodedPixels, 'channels' | 'profile'> {
    const { colorSpace, alpha } = this.page;
    const channels = colorSpace === 'gray' ? (alpha ? 2 : 1) : alpha ? 4 : 3;
    return { channels, profile: colorSpace === 'cmyk' ? undefined : this.profile };
  }

  protected async open(signal?: AbortSignal): Promise<Input> {
    const lease = await this.reader.localFile(signal);
    if (!lease.path.endsWith(']')) return { input: lease.path, release: () => lease.release() };
    // libvips takes brackets at the end of a name as options for the file named by the rest.
    lease.release();
    return { input: await this.readWhole(LIMITS.rasterBytes), release() {} };
  }

  protected async readWhole(limit: number): Promise<Buffer> {
    if (this.reader.size <= limit) return this.reader.read(0, this.reader.size);
    throw new CasabaError('SOURCE_TOO_LARGE', `The source is over the limit of ${Math.round(limit / 2 ** 20)} MB.`);
  }

  /** Runs `work` on the file, and gives sharp's failures as Casaba's. */
  protected async withInput<T>(work: (input: Input['input']) => Promise<T>, signal?: AbortSignal): Promise<T> {
    const { input, release } = await this.open(signal);
    try {
      return await work(input);
    } catch (error) {
      throw sourceErrorFrom(error);
    } finally {
      release();
    }
  }

  protected askSharp(): Promise<SharpMetadata> {
    return this.withInput((input) => sharp(input, SHARP_OPTIONS).metadata());
  }

  readonly #unchanged = once(async (): Promise<UnchangedFile | undefined> => {
    const { orientation, colorSpace, bitsPerSample, profile } = this.page;
    if (orientation !== 1 || colorSpace === 'cmyk' || bitsPerSample > 8 || (profile && !this.profile)) return undefined;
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

  override memoryFor({ target, animated }: DecodeRequest): number {
    const { size, bitsPerSample } = this.page;
    const rows = Math.min(size.height, STREAMED_ROWS) * size.width * (bitsPerSample > 8 ? 8 : 4);
    return rows + areaOf(size) * this.#heldPerPixel + areaOf(target) * 4 * (animated ? this.#frames : 1);
  }

  override get retainedBytes(): number {
    return 4096 + (this.profile?.length ?? 0) + 8 * this.#frames;
  }
}

/** The header of a format that sharp needs whole even to describe. */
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
