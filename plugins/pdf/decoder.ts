import { randomUUID } from 'node:crypto';
import { availableParallelism } from 'node:os';
import {
  AbstractDecoder,
  areaOf,
  type ByteReader,
  CasabaError,
  type CodecContext,
  checkPageSize,
  checkRasterSize,
  type Decoded,
  type DecodeRequest,
  type DecoderFactory,
  hasCode,
  type Info,
  LIMITS,
  type Metadata,
  type PageInfo,
  pageAt,
  parseMetadata,
  type Size,
  scaleSize,
  WorkerPool,
} from '../../src/plugin.js';
import { checkComplete, findXmp } from './file-ends.js';
import type * as jobs from './jobs.js';
import type { PdfKeys } from './keys.js';
import { BAND_PIXELS, MAX_FILE_BYTES, MAX_THREADS } from './limits.js';
import { place } from './placement.js';

type Pool = WorkerPool<typeof jobs>;

/** PDFium reads one range after another. Past this many trips to an origin, one download is quicker. */
const MAX_REMOTE_PLACES = 128;
/** A guess at a page's decoded pictures, which are not known until it is drawn. */
const PAGE_BYTES = 16 * 1024 * 1024;

export function createFactory({ config }: CodecContext<PdfKeys>): DecoderFactory {
  const threads = Math.min(MAX_THREADS, availableParallelism());
  const pool: Pool = new WorkerPool(new URL('./jobs.js', import.meta.url), { threads });
  return { create: (reader) => new PdfDecoder(reader, pool, config), close: () => pool.close() };
}

class PdfDecoder extends AbstractDecoder {
  override readonly readsRegions = true;
  /** Names the threads' open documents. A decoder reads one version, so no other version can be taken for it. */
  readonly #id = randomUUID();
  /** The pages lie all over a remote file, and finding one means reading those before it. */
  #scattered = false;

  constructor(
    reader: ByteReader,
    private readonly pool: Pool,
    private readonly config: CodecContext<PdfKeys>['config'],
  ) {
    super(reader);
  }

  protected async readInfo(): Promise<Info> {
    const dpi = this.config.get('processor.dpi');
    if (this.reader.size > MAX_FILE_BYTES)
      throw new CasabaError('SOURCE_TOO_LARGE', 'The PDF is over the limit of 4 GB.');
    await checkComplete(this.reader);
    const sizes = await this.#measure(this.reader.path ? Infinity : MAX_REMOTE_PLACES);
    const sound = sizes.find((size) => size);
    if (!sound) throw new CasabaError('SOURCE_CORRUPT', 'The PDF has no page that can be read.');
    // A damaged page keeps its place, and fails only when it is asked for.
    const [first, ...others] = sizes.map((size) => pageOf(size ?? sound, dpi));
    return { format: 'pdf', pages: [first!, ...others] };
  }

  async decode(request: DecodeRequest): Promise<Decoded> {
    const { page, signal } = request;
    const { level, area, view } = place(pageAt(await this.info(), page).size, request);
    checkRasterSize(area, 3);
    const options = { ...this.#options(Math.ceil(areaOf(area) / BAND_PIXELS)), signal };
    const drawn = await this.#withFile((file) => this.pool.run('draw', { file, page, view }, options), signal);
    const data = Buffer.from(drawn.buffer, drawn.byteOffset, drawn.length);
    return { pixels: { data, width: area.width, height: area.height, channels: 3 }, level, area };
  }

  override async readMetadata(): Promise<Metadata> {
    const native = await this.#withFile((file) => this.pool.run('information', { file }, this.#options()));
    return parseMetadata({ native, xmp: await findXmp(this.reader) });
  }

  override memoryFor({ target }: DecodeRequest): number {
    return 3 * (areaOf(target) + Math.min(areaOf(target), BAND_PIXELS)) + PAGE_BYTES;
  }

  async #measure(maxPlaces: number): Promise<(Size | undefined)[]> {
    const limits = { maxPages: LIMITS.pages, maxPlaces };
    const sizes = await this.#withFile((file) => this.pool.run('measure', { file, ...limits }, this.#options()));
    if (sizes) return sizes;
    this.#scattered = true;
    return this.#measure(Infinity);
  }

  async #withFile<T>(run: (file: jobs.File) => Promise<T>, signal?: AbortSignal): Promise<T> {
    const lease = this.#scattered ? await this.reader.localFile(signal).catch(ifNoRoom) : undefined;
    return run({ id: this.#id, size: this.reader.size, copy: lease?.path }).finally(() => lease?.release());
  }

  #options(bands = 1) {
    const timeoutMs = Math.min(2 ** 31 - 1, 1000 * bands * this.config.get('decoder.PDFDecoder.timeout'));
    return { reader: this.reader, timeoutMs };
  }
}

/** A file that cannot be downloaded can still be read by ranges. */
function ifNoRoom(error: unknown): undefined {
  if (!hasCode(error, 'SOURCE_TOO_LARGE', 'OVERLOADED')) throw error;
  return undefined;
}

function pageOf(points: Size, dpi: number): PageInfo {
  const size = checkPageSize(scaleSize(points, dpi / 72));
  const levels = [{ size, shrink: 1 }] as const;
  return { size, orientation: 1, levels, colorSpace: 'rgb', alpha: false, bitsPerSample: 8, density: dpi };
}
