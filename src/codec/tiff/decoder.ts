import {
  chooseLevel,
  FORMATS,
  fitsIn,
  type Info,
  levelOf,
  type Metadata,
  type PageInfo,
  regionOnLevel,
  wholeRegion,
} from '../../image/index.js';
import { AbstractDecoder, type Decoded, type DecodeRequest, type JpegTiles } from '../abstract-decoder.js';
import type { Raster } from '../raster.js';
import { lookupBytes } from './channels.js';
import { tableBytes } from './chunk-table.js';
import { readFamilies } from './directories.js';
import { corrupt } from './faults.js';
import { TiffFile } from './file.js';
import { colorSpaceOf, type Layout } from './layout.js';
import { groupPages, type PageLayouts, sameColors } from './pages.js';
import { memoryOf, planDecode } from './plan.js';
import { Profiles, profileBytes } from './profiles.js';
import { StoredImage } from './stored-image.js';
import { streamLevel } from './streaming.js';
import { checkDecodable, checkStructure, compressionName, obstacleIn } from './variety.js';

interface Page extends PageLayouts {
  readonly info: PageInfo;
}

/** What a directory's layout, and the objects that decode it, take on the heap. */
const DIRECTORY_BYTES = 4096;

export class TiffDecoder extends AbstractDecoder {
  #file!: TiffFile;
  #profiles: Profiles | undefined;
  #pages: readonly Page[] = [];
  #structureBytes = DIRECTORY_BYTES;
  readonly #images = new Map<Layout, Promise<StoredImage>>();
  /** Levels found to have gaps, which sharp cannot stream. */
  readonly #sparse = new Set<Layout>();

  protected async readInfo(): Promise<Info> {
    const file = await TiffFile.open(this.reader);
    const grouped = groupPages(await readFamilies(file));
    if (!grouped[0]) throw corrupt('it holds no image');
    const layouts = grouped.flatMap(({ levels, thumbnails }) => [...levels, ...thumbnails]);
    if (grouped.every(({ levels }) => obstacleIn(levels[0]))) checkDecodable(grouped[0].levels[0]);
    for (const layout of layouts) checkStructure(file, layout);

    const profiles = new Profiles(file);
    const pages: Page[] = [];
    for (const page of grouped) pages.push({ ...page, info: pageInfo(page, await profiles.describe(page.levels[0])) });
    this.#file = file;
    this.#profiles = profiles;
    this.#pages = pages;
    this.#structureBytes = layouts.reduce(
      (sum, layout) => sum + DIRECTORY_BYTES + tableBytes(layout) + lookupBytes(layout),
      0,
    );
    return { format: FORMATS.tif.key, pages: pages.map(({ info }) => info) as [PageInfo, ...PageInfo[]] };
  }

  async decode(request: DecodeRequest): Promise<Decoded> {
    const { page, layout, level, plan } = this.#plan(request);
    const image = await this.#image(layout, page.levels[0]);
    const { region, signal } = request;
    const streamed =
      plan.stream && (await streamLevel(this.reader, image, regionOnLevel(region, page.info.size, level), signal));
    if (streamed) return { pixels: streamed, level, area: wholeRegion(level.size) };
    if (plan.stream) this.#sparse.add(layout);
    const pixels = await image.scaled(plan.shrink).read(plan.stored, plan.factor, signal);
    return { pixels, level: plan.level, area: plan.area };
  }

  override async jpegTiles(page: number, level: number): Promise<JpegTiles | undefined> {
    const { levels } = this.#pages[page]!;
    const layout = levels[level]!;
    if (!layout.tiled || layout.compression !== 7) return undefined;
    return (await this.#image(layout, levels[0])).jpegTiles;
  }

  override async decodeThumbnail(page: number, index: number): Promise<Raster | undefined> {
    const { levels, thumbnails } = this.#pages[page]!;
    const layout = thumbnails[index];
    if (!layout || !sameColors(layout, levels[0])) return undefined;
    const image = await this.#image(layout, layout);
    return image.profile === (await this.#profiles!.read(levels[0])) ? image.read(wholeRegion(layout.size)) : undefined;
  }

  override async readMetadata(page: number): Promise<Metadata> {
    const [{ directory, address }] = this.#pages[page]!.levels;
    const { readTiffMetadata } = await import('./metadata.js');
    // A picture in a SubIFD is described by the first directory, which holds its preview.
    return readTiffMetadata(
      this.#file,
      address && address.subifd === undefined ? directory : this.#file.firstDirectory,
    );
  }

  override memoryFor(request: DecodeRequest): number {
    const { page, layout, plan } = this.#plan(request);
    return memoryOf(plan, layout, page.info.profile !== undefined);
  }

  override get retainedBytes(): number {
    return this.#structureBytes + (this.#profiles?.retainedBytes ?? 0);
  }

  #plan(request: DecodeRequest) {
    const page = this.#pages[request.page]!;
    const index = chooseLevel(page.info.levels, request.region, request.target);
    const layout = page.levels[index]!;
    const level = page.info.levels[index]!;
    // sharp would take a level's colours from its own profile, or lack of one.
    const streamable = profileBytes(layout) === profileBytes(page.levels[0]) && !this.#sparse.has(layout);
    const plan = planDecode(request, { layout, level, full: page.info.size, remote: !this.reader.path, streamable });
    return { page, layout, level, plan };
  }

  /** Levels take the profile of the full-size image, as many writers give them none. */
  #image(layout: Layout, profiled: Layout): Promise<StoredImage> {
    let image = this.#images.get(layout);
    if (!image) {
      image = this.#profiles!.read(profiled).then((profile) => StoredImage.open(this.#file, layout, profile));
      this.#images.set(layout, image);
      image.catch(() => this.#images.delete(layout));
    }
    return image;
  }
}

function pageInfo({ levels, thumbnails }: PageLayouts, profile: PageInfo['profile']): PageInfo {
  const [full, ...reduced] = levels;
  const { size, orientation, density } = full;
  return {
    size,
    orientation,
    levels: [{ size, shrink: 1 }, ...reduced.map((level) => levelOf(level.size, size))],
    ...(full.tiled && !fitsIn(size, full.chunk) && { tileSize: full.chunk }),
    ...(thumbnails.length > 0 && { thumbnails: thumbnails.map((thumbnail) => thumbnail.size) }),
    colorSpace: colorSpaceOf(full),
    alpha: full.alpha !== undefined,
    bitsPerSample: full.bits,
    compression: compressionName(full),
    ...(density !== undefined && { density }),
    ...(profile && { profile }),
  };
}
