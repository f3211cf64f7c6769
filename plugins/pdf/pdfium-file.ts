// One PDF as the PDFium threads see it.
import { randomUUID } from 'node:crypto';
import {
  type ByteReader,
  CasabaError,
  type CodecContext,
  checkRasterSize,
  type Decoded,
  type DecodeRequest,
  hasCode,
  type PageInfo,
  type Raster,
  type Size,
  type TextLine,
  type WorkerPool,
} from '../../src/plugin.js';
import {
  areaOf,
  bufferOf,
  cropDecoded,
  LIMITS,
  type RasterCache,
  rasterCacheBytes,
  SingleFlight,
} from '../../src/plugin-unstable.js';
import type * as jobs from './jobs.js';
import type { PdfKeys } from './keys.js';
import { BAND_PIXELS, MAX_PAGE_BYTES, MIN_KEPT_BYTES } from './limits.js';
import type { Contents } from './pdfium/contents.js';
import type { DocumentRef } from './pdfium/open-documents.js';
import { decodedBytesOf, type PageMemory, pictureBytesOf } from './pdfium/page-memory.js';
import { type PagePlacement, place, placeSheet } from './placement.js';
import type { PageLayout } from './resolution.js';

type Jobs = typeof jobs;
type InputOf<Name extends keyof Jobs> = Parameters<Jobs[Name]>[0];

export interface Shared extends CodecContext<PdfKeys> {
  readonly pool: WorkerPool<Jobs>;
  readonly sheets: RasterCache;
}

/** A page as the decoder has described it. */
export interface KnownPage {
  readonly info: PageInfo;
  /** How many pixels the masks of the page's pictures have, if that is known. PDFium does not tell. */
  readonly maskPixels: number | undefined;
}

/** PDFium reads one range at a time. Once it has touched this many megabytes of a remote file, it is downloaded. */
const MAX_REMOTE_MEGABYTES = 128;
/** The memory allowed for fonts, patterns and annotations, which a survey of the page does not see. */
const UNSEEN_BYTES = 16 * 1024 * 1024;
/** A page whose pictures take more than this is too large to stay in a thread, so its tiles are cut from sheets. */
const KEPT_PAGE_BYTES = 16 * 1024 * 1024;
/** What a thread takes to start. One that has drawn a large page is ended, so the next such page needs a new one. */
const THREAD_BYTES = 32 * 1024 * 1024;
/** How many pages are searched for their pictures in one job, which has one time limit. */
const PAGES_A_JOB = 50;

export class PdfiumFile {
  /** The key under which threads keep this document open. No other version of the file has the same one. */
  readonly #id = randomUUID();
  /** Whether a remote file is read from a downloaded copy, as it is when its pages lie all over it. */
  #isDownloaded = false;
  readonly #surveys = new Map<number, jobs.Survey>();
  readonly #surveying = new SingleFlight<jobs.Survey>();

  /** `length` is that of the file without any padding at its end. */
  constructor(
    private readonly reader: ByteReader,
    private readonly length: number,
    private readonly shared: Shared,
  ) {}

  /** Has a remote file downloaded once, for work that would otherwise read all of it by ranges, and more than once. */
  download(): void {
    this.#isDownloaded ||= !this.reader.path;
  }

  /** The layout of each page that is not damaged, without its pictures. */
  async measure(
    maxMegabytes = this.reader.path ? Infinity : MAX_REMOTE_MEGABYTES,
  ): Promise<(PageLayout | undefined)[]> {
    const sizes = await this.#run('measure', { maxPages: LIMITS.pages, maxMegabytes });
    if (sizes) return sizes.map((points) => points && { points });
    this.#isDownloaded = true;
    return this.measure(Infinity);
  }

  /** Where the pictures of these pages lie. PDFium reads each picture to say so. */
  async findPictures(pages: readonly number[]): Promise<PageLayout['content'][]> {
    if (pages.length > PAGES_A_JOB) this.download();
    const found: PageLayout['content'][] = [];
    while (found.length < pages.length) {
      found.push(...(await this.#run('pictures', { pages: pages.slice(found.length, found.length + PAGES_A_JOB) })));
    }
    return found;
  }

  contents(): Promise<Contents> {
    return this.#run('contents', {});
  }

  text(page: number, size: Size): Promise<TextLine[]> {
    return this.#run('text', { page, size });
  }

  async draw(request: DecodeRequest, known: KnownPage): Promise<Decoded> {
    const { page, signal } = request;
    const { size, orientation, colorSpace } = known.info;
    const channels = colorSpace === 'gray' ? 1 : 3;
    const { placement, isSheet, keepPage, fallbacks } = await this.#plan(request, known);
    const { level, area } = placement;
    const view = { ...placement.view, orientation, channels } as const;
    checkRasterSize(area, 3);
    const draw = async (signal?: AbortSignal): Promise<Raster> => {
      const bands = Math.ceil(areaOf(area) / BAND_PIXELS);
      const drawn = await this.#run('draw', { page, view, fallbacks, keepPage }, signal, bands);
      return { data: bufferOf(drawn), width: area.width, height: area.height, channels };
    };
    if (!isSheet) return { pixels: await draw(signal), level, area };
    const sheet = await this.shared.sheets.get([this.#id, page, level.shrink, area.x, area.y].join(), signal, draw);
    return cropDecoded({ pixels: sheet, level, area }, request.region, size);
  }

  async estimateMemory(request: DecodeRequest, known: KnownPage): Promise<number> {
    const { placement } = await this.#plan(request, known);
    return this.#memory(request.page, known, placement);
  }

  /** The memory that a request needs. The page's pictures count only once `estimateMemory` or `draw` surveys them. */
  memoryFor(request: DecodeRequest, known: KnownPage): number {
    return this.#memory(request.page, known, place(known.info.size, request));
  }

  #memory(page: number, known: KnownPage, placement: PagePlacement): number {
    const pixels = areaOf(placement.area);
    // PDFium draws a band of rows into one bitmap, and may scale a picture and its mask into two more bitmaps.
    const drawing = pixels * (known.info.colorSpace === 'gray' ? 1 : 3) + Math.min(pixels, BAND_PIXELS) * (3 + 4 + 1);
    const survey = this.#surveys.get(page);
    const surveyed = survey ? survey.objectBytes + pictureBytesOf(survey, known.maskPixels, placement.view) : 0;
    return drawing + UNSEEN_BYTES + surveyed + (survey && !isKept(survey, known) ? THREAD_BYTES : 0);
  }

  async #plan(request: DecodeRequest, known: KnownPage) {
    const { size } = known.info;
    const survey = await this.#survey(request.page);
    const keepPage = isKept(survey, known);
    const sheet = keepPage ? undefined : placeSheet(size, request);
    const placement = sheet ?? place(size, request);
    if (survey.objectBytes + pictureBytesOf(survey, known.maskPixels, placement.view) > MAX_PAGE_BYTES) {
      throw new CasabaError(
        'SOURCE_TOO_LARGE',
        `Page ${request.page + 1} of the PDF needs over 2 GB of memory to draw.`,
      );
    }
    return { placement, isSheet: sheet !== undefined, keepPage, fallbacks: survey.fallbacks };
  }

  async #survey(page: number): Promise<jobs.Survey> {
    const run = () => this.#run('survey', { page });
    const survey = this.#surveys.get(page) ?? (await this.#surveying.run(String(page), run));
    this.#surveys.set(page, survey);
    return survey;
  }

  /** Runs a job on this file in a thread. The time limit is for each of the `bands` that the job draws. */
  async #run<Name extends keyof Jobs>(
    name: Name,
    input: Omit<InputOf<Name>, 'file'>,
    signal?: AbortSignal,
    bands = 1,
  ): Promise<Awaited<ReturnType<Jobs[Name]>>> {
    const { pool, config } = this.shared;
    const lease = this.#isDownloaded ? await this.reader.localFile(signal).catch(ifNoRoom) : undefined;
    const keptBytes = Math.max(MIN_KEPT_BYTES, rasterCacheBytes(config));
    const file: DocumentRef = { id: this.#id, size: this.length, keptBytes, copy: lease?.path };
    const timeoutMs = Math.min(2 ** 31 - 1, 1000 * bands * config.get('decoder.PDFDecoder.timeout'));
    const options = { reader: this.reader, timeoutMs, signal };
    return pool.run(name, { ...input, file } as InputOf<Name>, options).finally(() => lease?.release());
  }
}

function isKept(survey: PageMemory, { maskPixels = 0 }: KnownPage): boolean {
  return decodedBytesOf(survey) + maskPixels <= KEPT_PAGE_BYTES;
}

/** A file that cannot be downloaded can still be read by ranges. */
function ifNoRoom(error: unknown): undefined {
  if (!hasCode(error, 'SOURCE_TOO_LARGE', 'OVERLOADED')) throw error;
  return undefined;
}
