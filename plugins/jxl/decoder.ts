import {
  type ByteReader,
  type CodecContext,
  type DecodeRequest,
  type DecoderFactory,
  flatPage,
  type Info,
  type Level,
  type Metadata,
  type Orientation,
  type Raster,
} from '../../src/plugin.js';
import {
  areaOf,
  bufferOf,
  checkPageCount,
  describeProfile,
  joinedReader,
  parseMetadata,
  RasterCache,
  rasterCacheBytes,
  usableProfile,
  WholePictureDecoder,
} from '../../src/plugin-unstable.js';
import { type JxlContents, readBlocks, readContents } from './container.js';
import { JXL, LINEAR_NAME } from './format.js';
import type { JxlHeader } from './jobs.js';
import type { JxlKeys } from './keys.js';
import { createPool, type Pool, THREAD_BYTES } from './pool.js';

interface Shared extends Pick<CodecContext<JxlKeys>, 'config'> {
  readonly pool: Pool;
  readonly rasters: RasterCache;
}

/** The names that libjxl gives the profiles it makes up for sRGB pictures. Such a profile is as good as none. */
const SRGB_NAME = /^(sRGB|(RGB_D65_SRG|Gra_D65)_\w{3}_SRG)$/;
/** The result counts twice, because the strips that it is copied from stay until they are garbage collected. */
const RESULT_COPIES = 2;
/** jxl-oxide holds each channel in 32-bit samples, as it is decoded, as it is blended and as it is written. */
const OXIDE_SAMPLE_BYTES = 12;

export function createFactory({ config }: CodecContext<JxlKeys>): DecoderFactory {
  const shared = { pool: createPool(), rasters: new RasterCache(rasterCacheBytes(config)), config };
  return { create: (reader) => new JxlDecoder(reader, shared), close: () => shared.pool.close() };
}

/** Each frame of the file is a page. */
class JxlDecoder extends WholePictureDecoder<Shared> {
  protected override readonly reduces = true;
  #contents!: JxlContents;
  #codestream!: ByteReader;
  #header!: Omit<JxlHeader, 'icc'>;
  #profile: Buffer | undefined;
  #isLinear = false;

  protected async readInfo(): Promise<Info> {
    this.#contents = await readContents(this.reader);
    this.#codestream = joinedReader(this.#contents.codestream, this.reader);
    const { icc: given, ...header } = await this.shared.pool.run('describe', this.#codestream.size, this.#options());
    const { width, height, channels, bits, orientation, frames, storedChannels } = header;
    checkPageCount(frames);
    const colorSpace = channels < 3 ? 'gray' : 'rgb';
    const name = given ? describeProfile(bufferOf(given)).description : '';
    const icc = given && !SRGB_NAME.test(name) ? bufferOf(given) : undefined;
    this.#header = header;
    this.#isLinear = LINEAR_NAME.test(name);
    this.#profile = this.#isLinear ? undefined : usableProfile(icc, colorSpace);
    const page = flatPage({
      size: { width, height },
      // The codestream's orientation overrules EXIF's.
      orientation: orientation as Orientation,
      colorSpace: header.isCmyk ? 'cmyk' : colorSpace,
      alpha: channels % 2 === 0,
      bitsPerSample: bits,
      ...(storedChannels && { bands: storedChannels }),
      compression: JXL.name,
      icc,
    });
    return { format: JXL.key, pages: [page, ...Array(frames - 1).fill(page)] };
  }

  protected async decodeWhole({ page, samples, signal }: DecodeRequest, { size, shrink }: Level): Promise<Raster> {
    const decoding = { length: this.#codestream.size, page, samples, shrink, isLinear: this.#isLinear };
    const data = bufferOf(await this.shared.pool.run('decode', decoding, { ...this.#options(), signal }));
    if (!samples?.bands) return { data, ...size, channels: this.#header.channels, profile: this.#profile };
    return { data, ...size, channels: samples.bands.length as Raster['channels'] };
  }

  override choosesSamples(): boolean {
    return this.#header.bits > 8 && !this.#header.storedChannels;
  }

  override async readMetadata(): Promise<Metadata> {
    return parseMetadata(await readBlocks(this.reader, this.#contents));
  }

  override memoryFor(request: DecodeRequest): number {
    const { decodedBytes, channels, storedChannels = 0 } = this.#header;
    const held = areaOf(this.#header) * (decodedBytes + storedChannels * OXIDE_SAMPLE_BYTES);
    const result = areaOf(this.levelFor(request, this.#header).size) * channels;
    return THREAD_BYTES + this.reader.size + held + RESULT_COPIES * result;
  }

  override get retainedBytes(): number {
    return super.retainedBytes + (this.#profile?.length ?? 0);
  }

  #options() {
    return { reader: this.#codestream, timeoutMs: 1000 * this.shared.config.get('decoder.JXLDecoder.timeout') };
  }
}
