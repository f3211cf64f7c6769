import { availableParallelism } from 'node:os';
import {
  CasabaError,
  type CodecContext,
  type DecodeRequest,
  type DecoderFactory,
  flatPage,
  hasCode,
  type Info,
  type Metadata,
  type Raster,
  WorkerPool,
} from '../../src/plugin.js';
import {
  areaOf,
  bufferOf,
  checkPageCount,
  describeAbsence,
  parseMetadata,
  profileForCodes,
  RasterCache,
  rasterCacheBytes,
  unpremultiply,
  usableProfile,
  WholePictureDecoder,
} from '../../src/plugin-unstable.js';
import { HEIF } from './format.js';
import type * as jobs from './jobs.js';
import type { HeifKeys } from './keys.js';
import { findLibheif, LIBHEIF } from './package.js';

interface Shared extends Pick<CodecContext<HeifKeys>, 'config'> {
  readonly library: string;
  readonly pool: WorkerPool<typeof jobs>;
  readonly rasters: RasterCache;
}

const MB = 1024 * 1024;
const MAX_THREADS = 4;
/** The largest file that is read, since libheif needs all of it in memory. */
const MAX_FILE_BYTES = 512 * MB;
/** Nearly every file describes its pictures within this much of its start. */
const HEAD_BYTES = 256 * 1024;
/** The memory of a thread that has loaded libheif. */
const THREAD_BYTES = 48 * MB;
/** libheif holds a picture as it was coded, as planes of RGB and as rows of RGB, and the rows are then copied out. */
const COPIES = { eightBit: 4, deeper: 4.5 };

export function createFactory({ config }: CodecContext<HeifKeys>): DecoderFactory {
  const library = findLibheif();
  if (!library) throw new CasabaError('SOURCE_UNSUPPORTED', describeAbsence(LIBHEIF));
  const threads = Math.min(MAX_THREADS, availableParallelism());
  const pool: Shared['pool'] = new WorkerPool(new URL('./jobs.js', import.meta.url), { threads });
  const rasters = new RasterCache(rasterCacheBytes(config));
  return { create: (reader) => new HeifDecoder(reader, { library, pool, rasters, config }), close: () => pool.close() };
}

/** Each picture of the file is a page. libheif applies the container's rotation, which overrules EXIF's. */
class HeifDecoder extends WholePictureDecoder<Shared> {
  #profiles: readonly (Buffer | undefined)[] = [];
  #pictures: readonly Omit<jobs.HeifPicture, 'icc'>[] = [];

  protected async readInfo(): Promise<Info> {
    const { size } = this.reader;
    if (size > MAX_FILE_BYTES) throw new CasabaError('SOURCE_TOO_LARGE', 'The HEIF is over the limit of 512 MB.');
    const describe = (length: number) => this.shared.pool.run('describe', this.#source(length), this.#options());
    const pictures = await describe(Math.min(size, HEAD_BYTES)).catch((error) => {
      if (size <= HEAD_BYTES || !hasCode(error, 'SOURCE_CORRUPT', 'SOURCE_UNSUPPORTED')) throw error;
      return describe(size);
    });
    checkPageCount(pictures.length);
    const profiles = pictures.map(({ icc, colorCodes }) =>
      icc ? bufferOf(icc) : colorCodes && profileForCodes(...colorCodes),
    );
    const [first, ...others] = pictures.map(({ width, height, alpha, bits }, index) => {
      const fields = { orientation: 1, colorSpace: 'rgb', alpha, bitsPerSample: bits, compression: 'HEVC' } as const;
      return flatPage({ ...fields, size: { width, height }, icc: profiles[index] });
    });
    this.#pictures = pictures.map(({ icc: _, ...picture }) => picture);
    this.#profiles = profiles.map((profile) => usableProfile(profile, 'rgb'));
    return { format: HEIF.key, pages: [first!, ...others] };
  }

  protected async decodeWhole({ page, signal }: DecodeRequest): Promise<Raster> {
    const { width, height, alpha, isPremultiplied } = this.#pictures[page]!;
    const rows = await this.shared.pool.run('decode', { source: this.#source(), page }, { ...this.#options(), signal });
    const raster: Raster = { data: bufferOf(rows), width, height, channels: alpha ? 4 : 3 };
    if (alpha && isPremultiplied) await unpremultiply(raster);
    return { ...raster, profile: this.#profiles[page] };
  }

  override async readMetadata(page: number): Promise<Metadata> {
    const { exif, xmp } = await this.shared.pool.run('metadata', { source: this.#source(), page }, this.#options());
    return parseMetadata({ exif: exif && bufferOf(exif), xmp: xmp && bufferOf(xmp) });
  }

  override memoryFor({ page }: DecodeRequest): number {
    const picture = this.#pictures[page]!;
    const copies = picture.bits > 8 ? COPIES.deeper : COPIES.eightBit;
    return THREAD_BYTES + 2 * this.reader.size + areaOf(picture) * (picture.alpha ? 4 : 3) * copies;
  }

  override get retainedBytes(): number {
    return this.#profiles.reduce((sum, profile) => sum + (profile?.length ?? 0), super.retainedBytes);
  }

  #source(length = this.reader.size): jobs.HeifInput {
    return { library: this.shared.library, length, keptBytes: rasterCacheBytes(this.shared.config) };
  }

  #options() {
    return { reader: this.reader, timeoutMs: 1000 * this.shared.config.get('decoder.HEIFDecoder.timeout') };
  }
}
