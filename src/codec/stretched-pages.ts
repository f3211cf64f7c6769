// A fax of 204 by 98 dpi has pixels twice as tall as they are wide. Such a page is stretched to the shape of its paper here,
// so that nothing past the decoder needs to know. Rows or columns are only repeated, so no value is lost or invented.
import {
  areaOf,
  growRegion,
  type Info,
  intersect,
  type Level,
  type PageInfo,
  type Region,
  reductionFactorFor,
  regionOnLevel,
  relativeTo,
  type Size,
  scaleOutward,
  wholeRegion,
} from '../image/index.js';
import { forEachRow } from '../pixels/deep-samples.js';
import { channelsFor, type Raster } from '../pixels/raster.js';
import type { ByteReader } from '../source/byte-reader.js';
import { CasabaError } from '../support/errors.js';
import { AbstractDecoder, type Decoded, type DecodeRequest } from './abstract-decoder.js';
import { rasterOf } from './encoded-pixels.js';

/** A page is stretched if its two resolutions differ by a ratio in this range. A fax of 408 by 98 dpi is the most. */
const STRETCH = { least: 1.02, most: 4.2 };
/** Programs that do not know an original's size write a screen resolution, of at most this many pixels per inch. */
const SCREEN_DENSITY = 96;

export const SQUARE_PIXELS = 'processor.square_pixels';

export const statesDensity = ({ density = 0 }: PageInfo): boolean => density > SCREEN_DENSITY;

/** The size at which a page has square pixels. Undefined if it needs no stretching. */
export function squaredSize({ size, density = 0, densityDown = density }: PageInfo): Size | undefined {
  const finer = Math.max(density, densityDown);
  const stretch = finer / Math.min(density, densityDown);
  if (!(stretch >= STRETCH.least && stretch <= STRETCH.most)) return undefined;
  return { width: Math.round((size.width * finer) / density), height: Math.round((size.height * finer) / densityDown) };
}

function squaredPage(page: PageInfo): PageInfo {
  const size = squaredSize(page);
  if (!size) return page;
  const { tileSize: _tiles, thumbnails: _thumbnails, densityDown, ...rest } = page;
  const squared = {
    ...rest,
    size,
    storedSize: page.size,
    sizedBy: SQUARE_PIXELS,
    density: Math.max(page.density!, densityDown!),
  };
  const levels = page.levels.map((level) => stretchedLevel(level, squared)) as [Level, ...Level[]];
  if (!page.compression?.includes('JPEG')) return { ...squared, levels };
  // A JPEG's blocks are stretched too, and redactions have to cover them.
  const block = (side: keyof Size) => Math.ceil(((page.subsampling?.[side] ?? 2) * size[side]) / page.size[side]);
  return { ...squared, levels, subsampling: { width: block('width'), height: block('height') } };
}

function stretchedLevel({ size, shrink }: Level, page: Pick<PageInfo, 'size' | 'storedSize'>): Level {
  const side = (name: keyof Size) => Math.round((size[name] * page.size[name]) / page.storedSize![name]);
  return { size: { width: side('width'), height: side('height') }, shrink };
}

/** Stands in for the decoder of a file in which some pages have to be stretched. */
export class SquarePixelsDecoder extends AbstractDecoder {
  override readonly readsRegions: boolean;
  readonly #info: Info;

  constructor(
    reader: ByteReader,
    private readonly stored: AbstractDecoder,
    info: Info,
  ) {
    super(reader);
    this.readsRegions = stored.readsRegions;
    this.#info = { ...info, pages: info.pages.map(squaredPage) as [PageInfo, ...PageInfo[]] };
  }

  protected async readInfo(): Promise<Info> {
    return this.#info;
  }

  async decode(request: DecodeRequest): Promise<Decoded> {
    const page = this.#info.pages[request.page]!;
    if (!page.storedSize) return this.stored.decode(request);
    const wanted = this.#storedRequest(request);
    const { pixels, level: from, area: given } = await this.stored.decode(wanted);
    const held = 'data' in pixels ? given : regionOnLevel(wanted.region, page.storedSize, from);
    const raster =
      'data' in pixels ? pixels : await rasterOf(pixels, relativeTo(held, given)).catch(this.#reportDamage);
    const level = stretchedLevel(from, page);
    const area = regionOnLevel(request.region, page.size, level);
    const columns = placesOf(area.x, area.width, from.size.width / level.size.width, held.x, held.width);
    const rows = placesOf(area.y, area.height, from.size.height / level.size.height, held.y, held.height);
    return { pixels: await gather(raster, columns, rows), level, area };
  }

  readonly #reportDamage = async (cause: unknown): Promise<never> => {
    // A file that was being overwritten looks damaged, but is not.
    await this.confirmSource();
    throw new CasabaError('SOURCE_CORRUPT', 'The source is damaged or truncated.', { cause });
  };

  /** The request in the file's own pixels, with a margin for the rounding of any level. */
  #storedRequest(request: DecodeRequest): DecodeRequest {
    const { size, storedSize } = this.#info.pages[request.page]!;
    if (!storedSize) return request;
    const exact = scaleOutward(request.region, storedSize.width / size.width, storedSize.height / size.height);
    const margin = 2 ** (request.reductionFactor + 1);
    const region: Region = intersect(growRegion(exact, margin), wholeRegion(storedSize))!;
    const side = (name: keyof Size) => Math.ceil(region[name] * Math.min(1, request.target[name] / exact[name]));
    const target = { width: side('width'), height: side('height') };
    const reductionFactor = Math.min(request.reductionFactor, reductionFactorFor(region, target));
    return { ...request, region, target, reductionFactor, tentative: false };
  }

  /** The memory that stretching adds. The stored pixels, at worst full-size, are held beside the stretched pixels. */
  #ownBytes({ page, region }: DecodeRequest): number {
    const { storedSize, colorSpace, alpha } = this.#info.pages[page]!;
    return storedSize ? 2 * areaOf(region) * channelsFor(colorSpace, alpha) : 0;
  }

  override async estimateMemory(request: DecodeRequest): Promise<number> {
    return (await this.stored.estimateMemory(this.#storedRequest(request))) + this.#ownBytes(request);
  }

  override memoryFor(request: DecodeRequest): number {
    return this.stored.memoryFor(this.#storedRequest(request)) + this.#ownBytes(request);
  }

  override async decodeSixteenBits(request: DecodeRequest) {
    return this.#info.pages[request.page]!.storedSize ? undefined : this.stored.decodeSixteenBits(request);
  }

  override findDamage(page: number, signal?: AbortSignal) {
    return this.stored.findDamage(page, signal);
  }

  override readMetadata(page: number) {
    return this.stored.readMetadata(page);
  }

  override choosesSamples(page: number): boolean {
    return this.stored.choosesSamples(page);
  }

  override get retainedBytes(): number {
    return this.stored.retainedBytes;
  }
}

/** For each of `count` stretched pixels from `start`, the index of the decoded pixel that it is copied from. */
function placesOf(start: number, count: number, scale: number, heldStart: number, heldCount: number): Int32Array {
  return Int32Array.from({ length: count }, (_, index) =>
    Math.max(0, Math.min(heldCount - 1, Math.floor((start + index + 0.5) * scale) - heldStart)),
  );
}

/** A raster made of the given columns and rows of another, which may be repeated. */
async function gather(from: Raster, columns: Int32Array, rows: Int32Array): Promise<Raster> {
  const { channels, profile } = from;
  const stride = columns.length * channels;
  const data = Buffer.allocUnsafe(stride * rows.length);
  const areInOrder = columns.every((column, index) => column === columns[0]! + index);
  const size = { width: columns.length, height: rows.length };
  await forEachRow(size, channels, (row) => {
    const start = rows[row]! * from.width * channels;
    const first = start + columns[0]! * channels;
    if (areInOrder) from.data.copy(data, row * stride, first, first + stride);
    else {
      let to = row * stride;
      for (const column of columns) {
        for (let band = 0; band < channels; band++) data[to++] = from.data[start + column * channels + band]!;
      }
    }
  });
  return { data, ...size, channels, profile };
}
