// A page that is one scan is decoded by the decoder of that scan's format. PDFium draws every other page.
import { availableParallelism } from 'node:os';
import { LRUCache } from 'lru-cache';
import {
  AbstractDecoder,
  type ByteReader,
  CasabaError,
  type CodecContext,
  type CodedPage,
  type Decoded,
  type DecodeRequest,
  type DecoderFactory,
  type Info,
  type Metadata,
  type TextLine,
  WorkerPool,
  wholeRegion,
} from '../../src/plugin.js';
import {
  fitsIn,
  isWhole,
  parseMetadata,
  RasterCache,
  rasterCacheBytes,
  reductionFactorFor,
  SingleFlight,
  uprightSize,
  usableProfile,
} from '../../src/plugin-unstable.js';
import { findLength } from './file-ends.js';
import { PDF } from './format.js';
import type { PdfKeys } from './keys.js';
import { MAX_FILE_BYTES, MAX_THREADS } from './limits.js';
import { oneLine } from './pdfium/contents.js';
import { type KnownPage, PdfiumFile, type Shared } from './pdfium-file.js';
import { type PageLayout, pageInfoOf } from './resolution.js';
import { openScan } from './scan-decoder.js';
import { PdfObjects } from './structure/objects.js';
import { readLayouts } from './structure/pages.js';
import type { Scan } from './structure/scan.js';
import { ifIrregular } from './structure/syntax.js';

interface Page extends KnownPage {
  readonly scan: Scan | undefined;
}

interface OpenScan {
  /** The decoder of the picture's format. Undefined if that would not show what PDFium does. */
  readonly decoder: AbstractDecoder | undefined;
  readonly profile: Buffer | undefined;
}

/** How many pages' decoders are kept, with the headers that they have parsed. */
const KEPT_SCANS = 8;
// The memory that is counted for each kept scan decoder, and for the description of each page.
const SCAN_HEADER_BYTES = 128 * 1024;
const PAGE_BYTES = 1024;
/** The size of the largest ICC profile that a JPEG can hold. */
const MAX_PROFILE_BYTES = 255 * 65_000;

export function createFactory(context: CodecContext<PdfKeys>): DecoderFactory {
  const threads = Math.min(MAX_THREADS, availableParallelism());
  const pool: Shared['pool'] = new WorkerPool(new URL('./jobs.js', import.meta.url), { threads });
  const sheets = new RasterCache(rasterCacheBytes(context.config));
  return {
    create: (reader) => new PdfDecoder(reader.scattered?.() ?? reader, { ...context, pool, sheets }),
    close() {
      sheets.clear();
      return pool.close();
    },
  };
}

class PdfDecoder extends AbstractDecoder {
  override readsRegions = true;
  /** The length of the file without any padding at its end. */
  #length = 0;
  #pdfium!: PdfiumFile;
  #pages: readonly Page[] = [];
  readonly #scans = new LRUCache<Scan, OpenScan>({ max: KEPT_SCANS });
  readonly #opening = new SingleFlight<OpenScan>();
  #metadata: Metadata | undefined;

  constructor(
    reader: ByteReader,
    private readonly shared: Shared,
  ) {
    super(reader);
  }

  protected async readInfo(): Promise<Info> {
    const dpi = this.shared.config.get('processor.dpi');
    if (this.reader.size > MAX_FILE_BYTES)
      throw new CasabaError('SOURCE_TOO_LARGE', 'The PDF is over the limit of 4 GB.');
    this.#length = await findLength(this.reader);
    this.#pdfium = new PdfiumFile(this.reader, this.#length, this.shared);
    const regular = await this.#withObjects(readLayouts);
    if (!regular && dpi === 'auto') this.#pdfium.download();
    const layouts: (PageLayout | undefined)[] = regular ?? (await this.#pdfium.measure());
    const unknown = layouts.flatMap((layout, index) => (dpi === 'auto' && layout && !layout.content ? index : []));
    const found = await this.#pdfium.findPictures(unknown);
    for (const [at, index] of unknown.entries()) layouts[index] = { ...layouts[index]!, content: found[at] };

    const readable = layouts.find((layout) => layout);
    if (!readable) throw new CasabaError('SOURCE_CORRUPT', 'The PDF has no page that can be read.');
    // A damaged page keeps its place, and fails only when it is asked for.
    this.#pages = layouts.map((layout) => ({
      info: { ...pageInfoOf(layout ?? readable, dpi), sizedBy: 'processor.dpi' },
      scan: layout?.scan,
      maskPixels: layout?.content?.maskPixels,
    }));
    const [first, ...others] = this.#pages.map(({ info }) => info);
    this.readsRegions = !first!.compression || first!.levels.length > 1;
    return { format: PDF.key, pages: [first!, ...others] };
  }

  async decode(request: DecodeRequest): Promise<Decoded> {
    const page = this.#pages[request.page]!;
    const forScan = requestForScan(request, page);
    const { decoder, profile } = forScan ? await this.#open(page.scan!) : {};
    if (!forScan || !decoder) return this.#pdfium.draw(request, page);
    const { pixels, level, area } = await decoder.decode(forScan);
    return {
      // The colour space that a PDF gives a picture overrides the picture's own.
      pixels: page.scan!.colorSpace && 'data' in pixels ? { ...pixels, profile } : pixels,
      level: page.info.compression ? level : { size: level.size, shrink: page.info.size.width / level.size.width },
      area,
    };
  }

  override async codedPage(page: number): Promise<CodedPage | undefined> {
    const { info, scan } = this.#pages[page]!;
    if (!scan || !info.compression) return undefined;
    const { coding, range, size, inverted } = scan;
    const { decoder } = await this.#open(scan);
    if (!decoder || coding !== 'CCITT Group 4') return decoder?.codedPage(0);
    return { coding: 'group4', data: await this.reader.read(range.offset, range.length), size, channels: 1, inverted };
  }

  override async findDamage(page: number, signal?: AbortSignal): Promise<string | undefined> {
    const { scan } = this.#pages[page]!;
    return scan && (await this.#open(scan)).decoder?.findDamage(0, signal);
  }

  override async readMetadata(): Promise<Metadata> {
    if (this.#metadata) return this.#metadata;
    const { information, ...contents } = await this.#pdfium.contents();
    const metadata = await parseMetadata({ native: information, xmp: await this.#withObjects(readXmp) });
    const titles = [information.Title, metadata.xmpElements?.['dc:title']];
    const title = titles.map((one) => (typeof one === 'string' ? oneLine(one) : '')).find(Boolean);
    const document = { ...(title && { title }), ...contents };
    this.#metadata = { ...metadata, ...(Object.keys(document).length > 0 && { document }) };
    return this.#metadata;
  }

  override readText(page: number): Promise<readonly TextLine[]> {
    return this.#pdfium.text(page, uprightSize(this.#pages[page]!.info));
  }

  override async estimateMemory(request: DecodeRequest): Promise<number> {
    const page = this.#pages[request.page]!;
    const forScan = requestForScan(request, page);
    const decoder = forScan && (await this.#open(page.scan!)).decoder;
    return decoder ? decoder.estimateMemory(forScan) : this.#pdfium.estimateMemory(request, page);
  }

  override memoryFor(request: DecodeRequest): number {
    const page = this.#pages[request.page]!;
    const forScan = requestForScan(request, page);
    const decoder = forScan && this.#scans.get(page.scan!)?.decoder;
    return decoder ? decoder.memoryFor(forScan) : this.#pdfium.memoryFor(request, page);
  }

  override get retainedBytes(): number {
    const scans = Math.min(KEPT_SCANS, this.#pages.filter(({ scan }) => scan).length);
    return super.retainedBytes + this.#pages.length * PAGE_BYTES + scans * SCAN_HEADER_BYTES;
  }

  async #open(scan: Scan): Promise<OpenScan> {
    const open = async () => {
      const stored = scan.profile && (await this.#withObjects((objects) => objects.dataOf(scan.profile)));
      const profile =
        stored && stored.length <= MAX_PROFILE_BYTES ? usableProfile(stored, scan.colorSpace!) : undefined;
      const decoder = scan.profile && !profile ? undefined : await openScan(this.shared, this.reader, scan, profile);
      return { decoder, profile };
    };
    const opened = this.#scans.get(scan) ?? (await this.#opening.run(String(scan.range.offset), open));
    this.#scans.set(scan, opened);
    return opened;
  }

  /** Runs `use` on the file's objects, which are not kept. Undefined if only PDFium can read the file's structure. */
  async #withObjects<T>(use: (objects: PdfObjects) => Promise<T>): Promise<T | undefined> {
    const seconds = this.shared.config.get('decoder.PDFDecoder.timeout');
    const deadline = seconds > 0 ? Date.now() + 1000 * seconds : Infinity;
    const checkTime = () => {
      if (Date.now() > deadline) throw new CasabaError('TIMEOUT', `Opening the PDF took over ${seconds} seconds.`);
    };
    return PdfObjects.open(this.reader, this.#length, checkTime).then(use).catch(ifIrregular);
  }
}

/**
 * Translates a request for a page into one for its scan. With a fixed `processor.dpi` their pixels differ, so the scan
 * serves only reductions of the whole page that may lose detail, which rules out redactions.
 */
function requestForScan(request: DecodeRequest, { info, scan }: Page): DecodeRequest | undefined {
  if (!scan) return undefined;
  if (info.compression) {
    const halvings = info.levels.length > 1 ? info.levels.length - 1 : Infinity;
    return { ...request, page: 0, reductionFactor: Math.min(request.reductionFactor, halvings) };
  }
  const { target } = request;
  if (!request.lossy || scan.orientation !== 1 || !isWhole(request.region, info.size) || !fitsIn(target, scan.size))
    return undefined;
  return {
    ...request,
    page: 0,
    region: wholeRegion(scan.size),
    reductionFactor: reductionFactorFor(scan.size, target),
  };
}

async function readXmp(objects: PdfObjects): Promise<Buffer> {
  return objects.dataOf(await objects.get(await objects.catalog(), 'Metadata'));
}
