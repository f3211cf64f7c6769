import sharp from 'sharp';
import { areaOf, isWhole, type Level, type Metadata, type Region, regionOnLevel } from '../../image/index.js';
import type { Decoded, DecodeRequest } from '../abstract-decoder.js';
import { FileWindow, SCAN_BYTES } from '../file-window.js';
import { checkRasterSize } from '../limits.js';
import { orientationFrom, readDensity, readThumbnail } from '../metadata/exif.js';
import { parseMetadata } from '../metadata/index.js';
import type { Raster } from '../raster.js';
import { once, SHARP_OPTIONS, SharpDecoder, type SharpHeader } from '../sharp-decoder.js';
import { readJpegHeader } from './header.js';
import { jpegParts } from './segments.js';
import { findTolerance, shrunkInput, type Tolerance } from './soundness.js';

/** A whole image that would be larger than this when shrunk streams through the renderer instead. */
const MAX_SHRUNK_PIXELS = 4_000_000;

export class JpegDecoder extends SharpDecoder {
  #progressive = false;
  #arithmetic = false;
  #knownTolerance: Tolerance | undefined;

  readonly #tolerance = once(async () => {
    const { size, colorSpace } = this.page;
    const baseline = !this.#progressive && !this.#arithmetic;
    const facts = { size, bytes: this.reader.size, cmyk: colorSpace === 'cmyk', baseline };
    this.#knownTolerance = await this.withInput((input) => findTolerance(input, facts));
    return this.#knownTolerance;
  });

  protected async readHeader(): Promise<SharpHeader> {
    const { size, components, progressive, arithmetic, density, icc, exif, xmp } = await readJpegHeader(this.reader);
    const thumbnail = exif && readThumbnail(exif);
    const preview = thumbnail && (await readJpegHeader(inMemory(thumbnail)).catch(() => undefined));
    this.#progressive = progressive;
    this.#arithmetic = arithmetic;
    return {
      format: 'jpg',
      page: {
        size,
        orientation: orientationFrom(exif, xmp),
        colorSpace: components === 1 ? 'gray' : components === 4 ? 'cmyk' : 'rgb',
        alpha: false,
        bitsPerSample: 8,
        compression: progressive ? 'progressive JPEG' : 'JPEG',
        density: density ?? (exif && readDensity(exif)),
        icc,
        ...(preview &&
          areaOf(preview.size) > 0 &&
          areaOf(preview.size) < areaOf(size) && { thumbnails: [preview.size] }),
      },
      heldPerPixel: progressive ? 2 * components : 0,
    };
  }

  override async decode(request: DecodeRequest): Promise<Decoded> {
    if (this.#progressive) checkRasterSize(this.page.size, 2 * this.colors.channels);
    const plan = this.#shrinkFor(request);
    const pixels = plan && (await this.#decodeShrunk(plan.level, plan.area, request.signal));
    if (plan && pixels) return { pixels, ...plan };
    return this.leaveToSharp(request, { failOn: await this.#checkedFailOn() });
  }

  /** Fails if image data is lost. What is left after that, browsers overlook. */
  async #checkedFailOn(): Promise<Tolerance> {
    return (await this.#tolerance()) === 'none' ? 'none' : SHARP_OPTIONS.failOn;
  }

  /** The level that libjpeg can produce while decoding, which is far cheaper than shrinking afterwards. */
  #shrinkFor({ region, target, reductionFactor }: DecodeRequest): { level: Level; area: Region } | undefined {
    const full = this.page.size;
    const whole = isWhole(region, full);
    for (let shrink = 2 ** Math.min(reductionFactor, 3); shrink > 1; shrink /= 2) {
      const size = { width: Math.floor(full.width / shrink), height: Math.floor(full.height / shrink) };
      // libjpeg's shrinking is coarse, so a whole image is left something for the renderer's filter to do.
      if (areaOf(size) === 0 || (whole && (size.width <= target.width || size.height <= target.height))) continue;
      if (whole && areaOf(size) > MAX_SHRUNK_PIXELS) return undefined;
      return { level: { size, shrink }, area: regionOnLevel(region, full, { size, shrink }) };
    }
    return undefined;
  }

  /** Starts strictly, so that a sound file is decoded only once. */
  async #decodeShrunk(level: Level, area: Region, signal: AbortSignal | undefined): Promise<Raster | undefined> {
    const { channels, profile } = this.colors;
    const { x: left, y: top, width, height } = area;
    checkRasterSize(area, channels);
    const ignoreIcc = !this.profile || profile !== undefined;
    return this.withInput(async (input) => {
      const shrunk = shrunkInput(input, level.shrink);
      if (!shrunk) return undefined;
      const read = (failOn: Tolerance) =>
        sharp(shrunk, { ...SHARP_OPTIONS, failOn, ignoreIcc })
          .extract({ left, top, width, height })
          .toColourspace(channels === 1 ? 'b-w' : 'srgb')
          .raw()
          .toBuffer();
      const data = await read(this.#knownTolerance ?? 'warning').catch(async () => read(await this.#checkedFailOn()));
      return { data, width, height, channels, profile };
    }, signal);
  }

  override async decodeThumbnail(_page: number, index: number): Promise<Raster | undefined> {
    const size = this.page.thumbnails?.[index];
    // Cameras leave a preview in the image's colour space and editors convert it, so only sRGB is certain.
    const srgb = !this.profile || /^(sRGB|c2|uRGB)/i.test(this.page.profile?.description ?? '');
    if (!size || !srgb || this.page.colorSpace !== 'rgb') return undefined;
    const { exif } = await readJpegHeader(this.reader);
    const data = await sharp(readThumbnail(exif!), { failOn: 'warning' })
      .raw()
      .toBuffer()
      .catch(() => undefined);
    return data?.length === areaOf(size) * 3 ? { data, ...size, channels: 3, profile: this.profile } : undefined;
  }

  override async readMetadata(): Promise<Metadata> {
    return parseMetadata(await readJpegHeader(this.reader));
  }

  protected override async findParts() {
    // Browsers cannot show arithmetic coding.
    if (this.#arithmetic) return undefined;
    const parts = await jpegParts(new FileWindow(this.reader, 'JPEG', SCAN_BYTES));
    return (await this.#tolerance()) === 'warning' ? parts : undefined;
  }

  override memoryFor(request: DecodeRequest): number {
    const area = this.#shrinkFor(request)?.area;
    return super.memoryFor(request) + (area ? areaOf(area) * 3 : 0);
  }
}

function inMemory(bytes: Buffer) {
  return {
    size: bytes.length,
    read: async (offset: number, length: number) => bytes.subarray(offset, offset + length),
  };
}
