import { CasabaError, crop, type Operation, type PageView, type Size, scale } from '../../src/plugin.js';

const DEFAULT_SIDE = 256;
const MAX_SIDE = 2048;

/** A page's resolutions and tiles as IIPImage numbers them. Resolution 0 is the smallest. */
export class Grid {
  readonly side: number;
  readonly sizes: readonly Size[];
  readonly #full: Size;

  /** Resolution 0 is a tiled TIFF's smallest stored level under IIP, and otherwise the level that fits in one tile. */
  constructor({ image, page, size }: PageView, protocol: 'iip' | 'zoomify' = 'iip') {
    const { tileSize, levels } = page;
    const isTiff = image.info.format === 'tif';
    const hasOwnTiles = isTiff && tileSize && tileSize.width === tileSize.height && tileSize.width <= MAX_SIDE;
    const side = hasOwnTiles ? tileSize.width : DEFAULT_SIDE;
    const longSide = ({ width, height }: Size) => Math.max(width, height);
    // A scale constraint takes away the levels that are larger than it allows.
    const withheld = Math.round(Math.log2(longSide(page.size) / longSide(size)));
    const levelCount = hasOwnTiles && protocol === 'iip' ? levels.length - withheld : undefined;
    const isAsStored = isTiff && size.width === page.size.width && size.height === page.size.height;
    const sizes = [size];
    while (levelCount === undefined ? longSide(sizes[0]!) > side : sizes.length < levelCount) {
      const shrink = 2 ** sizes.length;
      const halve = (length: number) => Math.max(1, Math.floor(length / shrink));
      const level = isAsStored ? levels.find((one) => one.shrink === shrink) : undefined;
      sizes.unshift(level?.size ?? { width: halve(size.width), height: halve(size.height) });
    }
    this.side = side;
    this.sizes = sizes;
    this.#full = size;
  }

  /** The tiles of a resolution are numbered row by row. */
  tileByIndex(resolution: number, index: number): Operation[] {
    const columns = Math.ceil(this.#sizeOf(resolution).width / this.side);
    return this.tile(resolution, index % columns, Math.floor(index / columns));
  }

  /** The crop and the scale that make a tile. */
  tile(resolution: number, column: number, row: number): Operation[] {
    const { side } = this;
    const level = this.#sizeOf(resolution);
    const [width, height] = [Math.min(side, level.width - column * side), Math.min(side, level.height - row * side)];
    if (width <= 0 || height <= 0) throw new CasabaError('NOT_FOUND', 'That resolution has no such tile.');
    const span = side * 2 ** (this.sizes.length - 1 - resolution);
    const [x, y] = [column * span, row * span];
    const region = crop.pixels(x, y, Math.min(span, this.#full.width - x), Math.min(span, this.#full.height - y));
    return [region, scale.exact(width, height)];
  }

  #sizeOf(resolution: number): Size {
    const size = this.sizes[resolution];
    if (!size) throw new CasabaError('NOT_FOUND', 'The image has no such resolution.');
    return size;
  }
}
