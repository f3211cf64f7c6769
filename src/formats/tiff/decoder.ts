import {
  AbstractDecoder,
  type CodedPage,
  type Decoded,
  type DecodeRequest,
  type JpegTiles,
} from '../../codec/abstract-decoder.js';
import { checkPageSize } from '../../codec/limits.js';
import {
  areaOf,
  chooseLevel,
  FORMATS,
  fitsIn,
  type Info,
  type Level,
  levelOf,
  type Metadata,
  type PageInfo,
  regionOnLevel,
  wholeRegion,
} from '../../image/index.js';
import type { Raster } from '../../pixels/raster.js';
import type { ByteReader } from '../../source/byte-reader.js';
import { type Awaitable, andThen } from '../../support/async.js';
import { hasCode } from '../../support/errors.js';
import { once } from '../../support/once.js';
import { SingleFlight } from '../../support/single-flight.js';
import { checkStructure, isSound, tableBytes } from './chunk-table.js';
import { checkDecodable, codecOf, compressionName, holdsPictures, isPlainYCbCr, unsupportedFeature } from './codecs.js';
import { readDirectories } from './directories.js';
import { corrupt } from './errors.js';
import { type TiffContext, TiffFile } from './file.js';
import { channelsOf, colorSpaceOf, hasFloatRange, type TiffLayout } from './layout.js';
import { groupPages, type PageLayouts, sameColors, sameSamples } from './pages.js';
import { Profiles, profileBytes } from './profiles.js';
import { MEASURED_PIXELS, measuredRange, statedRange } from './reading/float-range.js';
import { memoryOf } from './reading/memory.js';
import { planRead, type ReadPlan } from './reading/plan.js';
import { StoredImage } from './reading/stored-image.js';
import { canStream, streamLevel } from './reading/streaming.js';
import { lookupBytes, type SampleRange } from './samples/channels.js';
import { needsColorEngine } from './samples/color.js';
import { COMPRESSION, PHOTOMETRIC } from './tags.js';

interface TiffPage extends PageLayouts {
  readonly info: PageInfo;
  /** Gives the range of a floating-point page's samples, which is found on first use. Other pages have none. */
  readonly floatRange: (() => Promise<SampleRange>) | undefined;
}

/** What a directory's layout, and the objects that decode it, take on the heap. */
const DIRECTORY_BYTES = 4096;
/** About how many pixels are decoded at a time in a search for damage. */
const CHECKED_PIXELS = 4_000_000;

/** The level that a request is read from, and how. */
interface PlannedRead {
  readonly page: TiffPage;
  readonly layout: TiffLayout;
  readonly level: Level;
  readonly plan: ReadPlan;
}

export class TiffDecoder extends AbstractDecoder {
  #file!: TiffFile;
  #profiles: Profiles | undefined;
  #pages: readonly TiffPage[] = [];
  #structureBytes = DIRECTORY_BYTES;
  readonly #opening = new SingleFlight<StoredImage>();
  readonly #opened = new Map<TiffLayout, StoredImage>();
  /** Levels that sharp has turned out to be unable to stream. */
  readonly #unstreamable = new Set<TiffLayout>();

  constructor(
    reader: ByteReader,
    private readonly context: TiffContext,
  ) {
    super(reader);
  }

  protected async readInfo(): Promise<Info> {
    const file = await TiffFile.open(this.reader, this.context);
    const grouped = groupPages(await readDirectories(file));
    if (!grouped[0]) throw corrupt('it holds no image');
    const layouts = grouped.flatMap(({ levels, thumbnails }) => [...levels, ...thumbnails]);
    if (grouped.every(({ levels }) => unsupportedFeature(levels[0]))) checkDecodable(grouped[0].levels[0]);
    checkStructure(file, grouped[0].levels[0]);
    // Later pages are checked only for size here. Their other faults are reported when they are requested.
    for (const { levels } of grouped) checkPageSize(levels[0].size);

    const profiles = new Profiles(file);
    const pages: TiffPage[] = [];
    for (const page of grouped) {
      const [full] = page.levels;
      const floatRange = hasFloatRange(full) && !holdsPictures(full) ? once(() => this.#findRange(page)) : undefined;
      pages.push({ ...page, floatRange, info: pageInfo(page, await profiles.describe(full)) });
    }
    this.#file = file;
    this.#profiles = profiles;
    this.#pages = pages;
    this.#structureBytes = layouts.reduce(
      (sum, layout) => sum + DIRECTORY_BYTES + (isSound(file, layout) ? tableBytes(layout) + lookupBytes(layout) : 0),
      0,
    );
    // Revision 1 corrected the range of floating point, levels of 1 bit, and faxes that lack their first end-of-line code.
    const revision = Number(
      pages.some(
        (page) => page.floatRange || page.hasCoarseLevels || page.levels[0].compression === COMPRESSION.group3,
      ),
    );
    return { format: FORMATS.tif.key, pages: pages.map(({ info }) => info) as [PageInfo, ...PageInfo[]], revision };
  }

  async #findRange({ levels }: PageLayouts): Promise<SampleRange> {
    const [full] = levels;
    const alike = levels.filter((level) => sameSamples(level, full));
    const measured = alike.find(({ size }) => areaOf(size) <= MEASURED_PIXELS) ?? alike.at(-1)!;
    return (await statedRange(this.#file, full)) ?? measuredRange(await this.#image(measured, full), full);
  }

  async decode(request: DecodeRequest): Promise<Decoded> {
    return andThen(this.#prepare(request), async ({ page, image, level, plan }) => {
      const { signal } = request;
      const samples =
        page.floatRange && !request.samples?.window
          ? { ...request.samples, floatRange: await page.floatRange() }
          : request.samples;
      if (plan.stream) {
        const { tentative } = plan;
        return { pixels: { ...(await streamLevel(image, signal)), tentative }, level, area: wholeRegion(level.size) };
      }
      const pixels = await image.read({ shrink: plan.shrink, area: plan.stored, factor: plan.factor, samples, signal });
      return { pixels, level: plan.level, area: plan.area };
    });
  }

  override async decodeSixteenBits({ page, region, signal }: DecodeRequest): Promise<Raster | undefined> {
    const [layout] = this.#pages[page]!.levels;
    // CMYK, Lab, premultiplied alpha, floating point and JPEG-like chunks are only ever decoded to 8 bits.
    const isConverted =
      needsColorEngine(colorSpaceOf(layout)) || layout.alpha?.premultiplied || layout.format === 'float';
    if (isConverted || !showsOwnSamples(layout) || holdsPictures(layout)) return undefined;
    return (await this.#image(layout, layout)).read({ area: region, samples: { sixteenBits: true }, signal });
  }

  override async findDamage(page: number, signal?: AbortSignal): Promise<string | undefined> {
    const [layout] = this.#pages[page]!.levels;
    const { size, chunk, tiled } = layout;
    // libvips ignores damage in faxes and JPEG strips, so Casaba's own reader decodes them to find any.
    if (codecOf(layout) === 'fax' || (codecOf(layout) === 'jpeg' && !tiled)) {
      const image = await this.#image(layout, layout);
      const rows = chunk.height * Math.ceil(CHECKED_PIXELS / size.width / chunk.height);
      try {
        for (let y = 0; y < size.height; y += rows) {
          await image.read({ area: { x: 0, y, width: size.width, height: Math.min(rows, size.height - y) }, signal });
        }
      } catch (error) {
        // A strip that is too large to check can still be streamed.
        if (!hasCode(error, 'SOURCE_TOO_LARGE')) throw error;
      }
    }
    return this.#file.damageTo(layout.entries);
  }

  override choosesSamples(page: number): boolean {
    const [layout] = this.#pages[page]!.levels;
    const { bits, format, samples, alpha } = layout;
    const losesNothing = bits === 8 && format === 'unsigned' && samples === channelsOf(layout) && !alpha?.premultiplied;
    return showsOwnSamples(layout) && (!losesNothing || needsColorEngine(colorSpaceOf(layout)));
  }

  override async jpegTiles(page: number, level: number): Promise<JpegTiles | undefined> {
    const { levels } = this.#pages[page]!;
    const layout = levels[level];
    if (!layout?.tiled || codecOf(layout) !== 'jpeg') return undefined;
    return andThen(this.#image(layout, levels[0]), (image) => image.jpegTiles);
  }

  override async codedPage(page: number): Promise<CodedPage | undefined> {
    const [layout] = this.#pages[page]!.levels;
    const { size, chunk, tiled, compression, reversedBits, photometric } = layout;
    const isOneFax = compression === COMPRESSION.group4 && !tiled && chunk.height >= size.height && !reversedBits;
    if (!isOneFax || colorSpaceOf(layout) !== 'gray') return undefined;
    const { table } = await this.#image(layout, layout);
    const [data] = await table.fetch(await table.locate({ x: 0, y: 0, width: 1, height: 1 }));
    const inverted = photometric === PHOTOMETRIC.minIsBlack;
    return data?.length ? { coding: 'group4', data, size, channels: 1, inverted } : undefined;
  }

  override async decodeThumbnail(page: number, index: number): Promise<Raster | undefined> {
    const { levels, thumbnails } = this.#pages[page]!;
    const layout = thumbnails[index];
    if (!layout || hasFloatRange(layout) || !sameColors(layout, levels[0])) return undefined;
    const image = await this.#image(layout, layout);
    const hasPageProfile = image.profile === (await this.#profiles!.read(levels[0]));
    return hasPageProfile ? image.read({ area: wholeRegion(layout.size) }) : undefined;
  }

  override async readMetadata(page: number): Promise<Metadata> {
    const [{ directory, address }] = this.#pages[page]!.levels;
    const { readTiffMetadata } = await import('./metadata.js');
    // If the page's picture is in a SubIFD, its metadata is in the first directory, with its preview.
    return readTiffMetadata(
      this.#file,
      address && address.subifd === undefined ? directory : this.#file.firstDirectory,
    );
  }

  /** The estimate opens the level, because its first tile or strip and its table of offsets can change the plan. */
  override estimateMemory(request: DecodeRequest): Awaitable<number> {
    return andThen(this.#prepare(request), (planned) => this.memoryFor(request, planned));
  }

  override memoryFor(request: DecodeRequest, { page, layout, plan } = this.#plan(request)): number {
    const { jpeg } = this.#opened.get(layout) ?? {};
    const inputs = { layout, fileBytes: this.reader.size, hasProfile: page.info.profile !== undefined, jpeg };
    // Three bands of a grey image take more room than its one channel.
    const moreChannels = Math.max(0, (request.samples?.bands?.length ?? 0) - channelsOf(layout));
    return memoryOf(plan, inputs) + moreChannels * areaOf(plan.area);
  }

  override get retainedBytes(): number {
    return this.#structureBytes + (this.#profiles?.retainedBytes ?? 0);
  }

  /** Opens the level that a request needs, and plans its read. */
  #prepare(request: DecodeRequest): Awaitable<PlannedRead & { readonly image: StoredImage }> {
    const { page, layout, level, plan } = this.#plan(request);
    return andThen(this.#image(layout, page.levels[0]), (image) =>
      andThen(!plan.stream || canStream(image, regionOnLevel(request.region, page.info.size, level)), (isPossible) => {
        if (isPossible) return { page, layout, level, plan, image };
        this.#unstreamable.add(layout);
        return { ...this.#plan(request), image };
      }),
    );
  }

  #plan(request: DecodeRequest): PlannedRead {
    const page = this.#pages[request.page]!;
    const [full] = page.levels;
    let index = chooseLevel(page.info.levels, request.region, request.target);
    while (request.samples && !sameSamples(page.levels[index]!, full)) index--;
    const layout = page.levels[index]!;
    const level = page.info.levels[index]!;
    // sharp would use the level's own profile, or none, so it streams only levels whose profile matches the page's.
    const streamable = profileBytes(layout) === profileBytes(full) && !this.#unstreamable.has(layout);
    const plan = planRead(request, { layout, level, full: page.info.size, remote: !this.reader.path, streamable });
    return { page, layout, level, plan };
  }

  /** Opens an image once, with the profile of `profiled`. Levels use the page's, as many writers give them none. */
  #image(layout: TiffLayout, profiled: TiffLayout): Awaitable<StoredImage> {
    const opened = this.#opened.get(layout);
    if (opened) return opened;
    return this.#opening.run(String(layout.directory), async () => {
      const image = await StoredImage.open(this.#file, layout, await this.#profiles!.read(profiled));
      this.#opened.set(layout, image);
      return image;
    });
  }
}

/** Whether a request may pick bands. It may not if the samples only encode colours: a palette, YCbCr or SGI log. */
function showsOwnSamples(layout: TiffLayout): boolean {
  return layout.photometric !== PHOTOMETRIC.palette && !isPlainYCbCr(layout) && codecOf(layout) !== 'sgiLog';
}

function pageInfo({ levels, thumbnails }: PageLayouts, profile: PageInfo['profile']): PageInfo {
  const [full, ...reduced] = levels;
  const { size, orientation, density, densityDown, samples, colors, alpha } = full;
  return {
    size,
    orientation,
    levels: [{ size, shrink: 1 }, ...reduced.map((level) => levelOf(level.size, size))],
    ...(full.tiled && !fitsIn(size, full.chunk) && { tileSize: full.chunk }),
    ...(thumbnails.length > 0 && { thumbnails: thumbnails.map((thumbnail) => thumbnail.size) }),
    colorSpace: colorSpaceOf(full),
    alpha: alpha !== undefined,
    bitsPerSample: full.bits,
    ...(showsOwnSamples(full) && samples !== colors + (alpha ? 1 : 0) && { bands: samples }),
    compression: compressionName(full),
    ...(full.subsampling && { subsampling: full.subsampling }),
    ...(density !== undefined && { density }),
    ...(density && densityDown && densityDown !== density ? { densityDown } : {}),
    ...(profile && { profile }),
  };
}
