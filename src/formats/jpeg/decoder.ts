import sharp, { type SharpOptions } from 'sharp';
import type { CodedPage, Decoded, DecodeRequest } from '../../codec/abstract-decoder.js';
import { rasterOf } from '../../codec/encoded-pixels.js';
import { corrupt, FileWindow, truncated } from '../../codec/file-window.js';
import { joinedReader } from '../../codec/joined-reader.js';
import { checkRasterSize } from '../../codec/limits.js';
import { areaOf, isWhole, type Metadata, regionOnLevel } from '../../image/index.js';
import { describeAbsence } from '../../native/optional-parts.js';
import { turboDecoder } from '../../native/turbo-decoder.js';
import { TURBO_JPEG } from '../../native/turbo-library.js';
import { usableProfile } from '../../pixels/profile.js';
import type { Raster } from '../../pixels/raster.js';
import { CasabaError, hasCode } from '../../support/errors.js';
import { once } from '../../support/once.js';
import { readDensities, readOrientation, readThumbnail } from '../metadata/exif.js';
import { parseMetadata } from '../metadata/index.js';
import { SHARP_OPTIONS, SharpDecoder, type SharpHeader } from '../sharp/decoder.js';
import {
  CHECKING_SHRINK,
  endOf,
  findTolerance,
  isClean,
  shrunkPath,
  type Tolerance,
  withRepairedEnd,
} from './damage.js';
import { jpegParts } from './file-walker.js';
import { describeCoding, type Frame, isEightBitLossy } from './frame.js';
import { readJpegHeader } from './header.js';
import { needsRepair, repairedParts } from './repair.js';
import { decodeSamples, type JpegSampleRequest, type LevelArea, memoryForSamples } from './samples.js';

/** A whole image that would be larger than this when shrunk streams through the renderer instead. */
const MAX_SHRUNK_PIXELS = 4_000_000;
/** libjpeg can halve a picture this many times while decoding it. */
const MAX_HALVINGS = 3;
/** libjpeg works on a few rows of blocks at a time, which take no more than this many rows of the picture. */
const LIBRARY_ROWS = 128;

const isDamage = (error: unknown) => hasCode(error, 'SOURCE_CORRUPT');

export class JpegDecoder extends SharpDecoder {
  #frame!: Frame;
  /** Whether decoders are given a corrected header in place of the file's own. */
  #repaired = false;
  #knownTolerance: Tolerance | undefined;
  /** Whether the check for damage has ended, in success or failure, and so will not decode the file again. */
  #checked = false;

  /** Checks the whole file for damage, once. */
  readonly #tolerance = once(async () => {
    try {
      this.#knownTolerance = await this.withInput((input) => findTolerance(input, this.#frame, this.reader));
    } catch (error) {
      this.#checked = isDamage(error);
      throw error;
    }
    this.#checked = true;
    if (this.#knownTolerance === 'none') this.#warn('has no end marker');
    if (this.#knownTolerance === 'error') this.#warn('has faults in its data that browsers overlook');
    return this.#knownTolerance;
  }, isDamage);

  protected async readHeader(): Promise<SharpHeader> {
    const header = await readJpegHeader(this.reader);
    const { frame, densities, icc, exif, xmp, faults } = header;
    const { size, components } = frame;
    if (!isEightBitLossy(frame) && !turboDecoder())
      throw new CasabaError('SOURCE_UNSUPPORTED', describeAbsence(TURBO_JPEG));
    const colorSpace = components === 1 ? 'gray' : components === 4 ? 'cmyk' : 'rgb';
    const thumbnail = exif && isEightBitLossy(frame) && readThumbnail(exif);
    const preview = thumbnail && (await readJpegHeader(joinedReader([thumbnail])).catch(() => undefined))?.frame.size;
    const [density, densityDown] = densities ?? (exif && readDensities(exif)) ?? [];
    this.#frame = frame;
    this.#repaired = needsRepair(header, usableProfile(icc, colorSpace));
    if (faults.length > 0) this.#warn(faults.join(' and '));
    return {
      format: 'jpg',
      page: {
        size,
        orientation: readOrientation(exif, xmp),
        colorSpace,
        alpha: false,
        bitsPerSample: frame.bits,
        compression: describeCoding(frame),
        ...(Math.max(frame.sampling.width, frame.sampling.height) > 2 && { subsampling: frame.sampling }),
        density,
        densityDown,
        icc,
        ...(preview && areaOf(preview) > 0 && areaOf(preview) < areaOf(size) && { thumbnails: [preview] }),
      },
      heldPerPixel: frame.heldPerPixel,
    };
  }

  #warn(fault: string): void {
    // An image inside another file has no name, and there may be thousands like it.
    if (!this.reader.name) return;
    this.context.log.warn(`The JPEG ${JSON.stringify(this.reader.location)} ${fault}. It is shown all the same.`);
  }

  protected override correction() {
    return this.#repaired ? () => repairedParts(this.reader, this.profile) : undefined;
  }

  override choosesSamples(): boolean {
    return !isEightBitLossy(this.#frame) || (this.#frame.components === 4 && turboDecoder() !== undefined);
  }

  override async decode(request: DecodeRequest): Promise<Decoded> {
    checkRasterSize(this.page.size, this.#frame.heldPerPixel);
    const cut = this.#areaFor(request);
    const pixels = cut && (await this.#decodeArea(cut, request));
    if (cut && pixels) return { pixels, ...cut };
    // A tentative request skips the slow damage check. sharp then fails at any warning, even a harmless one.
    const tentative = request.tentative && !this.#checked;
    const failOn = tentative ? 'warning' : (await this.#tolerance()) === 'none' ? 'none' : SHARP_OPTIONS.failOn;
    // A CMYK JPEG always has a profile here, because `repairedParts` adds one if the file has none.
    const options: SharpOptions = { failOn, ...(this.page.colorSpace === 'cmyk' && { ignoreIcc: false }) };
    const decoded = await this.leaveToSharp(request, options);
    return tentative ? { ...decoded, pixels: { ...decoded.pixels, tentative } } : decoded;
  }

  override async decodeSixteenBits({ region, signal }: DecodeRequest): Promise<Raster | undefined> {
    if (this.#frame.bits <= 8 || this.page.colorSpace === 'cmyk') return undefined;
    return this.#decodeWithTurbo({ level: this.page.levels[0], area: region, sixteenBits: true }, signal);
  }

  override async findDamage(_page: number, signal?: AbortSignal): Promise<string | undefined> {
    // Only 8-bit lossy JPEG is decoded leniently. Other kinds fail to decode if they are damaged.
    if (!isEightBitLossy(this.#frame) || (await this.#tolerance()) !== 'error') return undefined;
    const unpadded = await withRepairedEnd(await this.input.bytes(signal), this.#frame);
    return unpadded && (await isClean(unpadded, this.#frame)) ? undefined : 'its JPEG data is corrupt';
  }

  /** The area to decode directly, if libjpeg can shrink it or sharp cannot read it. Undefined if sharp streams it. */
  #areaFor({ region, target, reductionFactor, samples }: DecodeRequest): LevelArea | undefined {
    const full = this.page.size;
    const whole = isWhole(region, full);
    const needsTurbo = !isEightBitLossy(this.#frame) || samples !== undefined;
    const halvings = this.#frame.lossless ? 0 : Math.min(reductionFactor, MAX_HALVINGS);
    for (let shrink = 2 ** halvings; shrink > 1; shrink /= 2) {
      const size = { width: Math.floor(full.width / shrink), height: Math.floor(full.height / shrink) };
      // libjpeg shrinks coarsely, so a whole image is kept larger than its target for the renderer to finish.
      if (areaOf(size) === 0 || (whole && (size.width <= target.width || size.height <= target.height))) continue;
      if (whole && !needsTurbo && areaOf(size) > MAX_SHRUNK_PIXELS) return undefined;
      return { level: { size, shrink }, area: regionOnLevel(region, full, { size, shrink }) };
    }
    return needsTurbo ? { level: this.page.levels[0], area: region } : undefined;
  }

  /** Decodes an area of a level. Undefined if sharp has to decode the picture at full size after all. */
  async #decodeArea(cut: LevelArea, { samples, signal }: DecodeRequest): Promise<Raster | undefined> {
    const isHeld = this.input.heldBytes > 0;
    if (isHeld || samples || !isEightBitLossy(this.#frame))
      return this.#decodeWithTurbo({ ...cut, choice: samples }, signal);
    // A file that is too large to hold in memory is shrunk by libvips as it reads the copy on disk.
    const options = { ...SHARP_OPTIONS, ignoreIcc: this.page.colorSpace !== 'cmyk' };
    return this.withInput(async (path) => {
      const input = shrunkPath(String(path), cut.level.shrink);
      if (!input) return undefined;
      checkRasterSize(cut.area, this.colors.channels);
      const read = (failOn: Tolerance) =>
        rasterOf({ input, options: { ...options, failOn }, ...this.colors }, cut.area);
      return read(this.#knownTolerance ?? 'warning').catch(async () => read(await this.#tolerance()));
    }, signal);
  }

  /** Decodes strictly at first, so that an undamaged file is decoded only once. */
  async #decodeWithTurbo(
    wanted: Omit<JpegSampleRequest, 'frame' | 'profile'>,
    signal?: AbortSignal,
  ): Promise<Raster | undefined> {
    const [decode, frame] = [turboDecoder(), this.#frame];
    if (!decode) return undefined;
    const jpeg = await this.input.bytes(signal);
    const read = (bytes: Buffer, lenient: boolean) =>
      decodeSamples(decode, bytes, { ...wanted, frame, profile: this.profile, lenient });
    let result = await read(jpeg, (this.#knownTolerance ?? 'warning') !== 'warning');
    if (typeof result === 'string' && isEightBitLossy(frame)) {
      await this.#tolerance();
      result = await read(jpeg, true);
      if (typeof result === 'string' && !wanted.choice) return undefined;
    } else if (typeof result === 'string') {
      const ended = await withRepairedEnd(jpeg, frame);
      if (ended) result = await read(ended, false);
    }
    if (typeof result !== 'string') return result;
    throw endOf(jpeg) === undefined ? truncated('JPEG') : corrupt('JPEG', `cannot be decoded (${result})`);
  }

  override async decodeThumbnail(_page: number, index: number): Promise<Raster | undefined> {
    const size = this.page.thumbnails?.[index];
    // The EXIF preview may not share the image's colour space, so it is used only if the image is sRGB.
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

  /** Browsers cannot show arithmetic coding, and a header that has to be repaired is not worth sending. */
  protected override get canPassThrough(): boolean {
    return super.canPassThrough && !this.#frame.arithmetic && !this.#repaired;
  }

  protected override async findParts() {
    // The damage check runs first, because `memoryForUnchanged` counts no memory once that check has ended.
    if ((await this.#tolerance()) !== 'warning') return undefined;
    return jpegParts(new FileWindow(this.reader, 'JPEG'));
  }

  override async codedPage(): Promise<CodedPage | undefined> {
    const file = isEightBitLossy(this.#frame) ? await this.unchangedParts() : undefined;
    if (!file) return undefined;
    const jpeg = joinedReader(file.parts, this.reader);
    return {
      coding: 'jpeg',
      data: await jpeg.read(0, jpeg.size),
      size: this.#frame.size,
      channels: this.#frame.components === 1 ? 1 : 3,
      profile: file.profile,
    };
  }

  override memoryForUnchanged(): number {
    return this.#checked || !this.canPassThrough ? 0 : this.input.heldBytes + this.#libraryBytes();
  }

  override memoryFor(request: DecodeRequest): number {
    const cut = this.#areaFor(request);
    if (!cut || !turboDecoder()) return super.memoryFor(request);
    const inMemory = !isEightBitLossy(this.#frame) || request.samples !== undefined;
    const file = this.input.heldBytes || (inMemory ? this.reader.size * (this.#repaired ? 2 : 1) : 0);
    return file + this.#libraryBytes() + memoryForSamples(this.#frame, cut);
  }

  /** The bytes that libjpeg holds at any output size, plus the small picture that a pending damage check decodes. */
  #libraryBytes(): number {
    const { size, components, heldPerPixel } = this.#frame;
    const check = this.#checked ? 0 : (areaOf(size) * components) / CHECKING_SHRINK ** 2;
    return areaOf(size) * heldPerPixel + size.width * LIBRARY_ROWS * components + check;
  }
}
