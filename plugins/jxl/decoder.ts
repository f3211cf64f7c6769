import {
  areaOf,
  type ByteReader,
  bufferOf,
  type CodecContext,
  type DecodeRequest,
  type DecoderFactory,
  describeProfile,
  flatPage,
  type Info,
  KeptRasters,
  type Metadata,
  type Orientation,
  parseMetadata,
  type Raster,
  spareBytes,
  usableProfile,
  WholePictureDecoder,
} from '../../src/plugin.js';
import { JXL } from './format.js';
import type { JxlKeys } from './keys.js';
import { createPool, type Pool, THREAD_BYTES } from './pool.js';

/** What the JPEG XL decoders of one server share. */
interface Shared extends Pick<CodecContext<JxlKeys>, 'config'> {
  readonly pool: Pool;
  readonly kept: KeptRasters;
}

/** libjxl makes a profile for every picture. Those that it gives these names say no more than no profile does. */
const SRGB_NAME = /^(sRGB|(RGB_D65_SRG|Gra_D65)_\w{3}_SRG)$/;
/** libjxl may hold the whole picture as 32-bit samples. */
const WORKING_SAMPLE_BYTES = 4;
/** The decoded samples are held by libjxl, by libvips and by the result. */
const COPIES = 3;

export function createFactory({ config }: CodecContext<JxlKeys>): DecoderFactory {
  const shared = { pool: createPool(), kept: new KeptRasters(spareBytes(config)), config };
  return { create: (reader) => new JxlDecoder(reader, shared), close: () => shared.pool.close() };
}

class JxlDecoder extends WholePictureDecoder {
  /** Both are set by the time `info()` has succeeded. */
  #shape!: Omit<Raster, 'data'>;
  #bits = 8;

  constructor(
    reader: ByteReader,
    private readonly shared: Shared,
  ) {
    super(reader, shared.kept);
  }

  protected async readInfo(): Promise<Info> {
    const { width, height, channels, bits, orientation, icc: given } = await this.#run('describe');
    const colorSpace = channels < 3 ? 'gray' : 'rgb';
    const icc = given && !SRGB_NAME.test(describeProfile(bufferOf(given)).description) ? bufferOf(given) : undefined;
    this.#shape = { width, height, channels, profile: usableProfile(icc, colorSpace) };
    this.#bits = bits;
    const page = flatPage({
      size: { width, height },
      // The codestream's orientation overrules EXIF's.
      orientation: orientation as Orientation,
      colorSpace,
      alpha: channels % 2 === 0,
      bitsPerSample: bits,
      compression: JXL.name,
      icc,
    });
    return { format: JXL.key, pages: [page] };
  }

  protected async decodeWhole({ signal }: DecodeRequest): Promise<Raster> {
    return { ...this.#shape, data: bufferOf(await this.#run('decode', signal)) };
  }

  override async readMetadata(): Promise<Metadata> {
    const { exif, xmp } = await this.#run('describe');
    return parseMetadata({ exif: exif && bufferOf(exif), xmp: xmp && bufferOf(xmp) });
  }

  override memoryFor(): number {
    const sampleBytes = this.#bits > 16 ? 4 : Math.ceil(this.#bits / 8);
    const samples = areaOf(this.#shape) * this.#shape.channels;
    return THREAD_BYTES + this.reader.size + samples * (WORKING_SAMPLE_BYTES + COPIES * sampleBytes);
  }

  override get retainedBytes(): number {
    return super.retainedBytes + (this.#shape.profile?.length ?? 0);
  }

  #run<Name extends 'describe' | 'decode'>(name: Name, signal?: AbortSignal) {
    const timeoutMs = 1000 * this.shared.config.get('decoder.JXLDecoder.timeout');
    return this.shared.pool.run(name, { size: this.reader.size }, { reader: this.reader, timeoutMs, signal });
  }
}
