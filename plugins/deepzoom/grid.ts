import { CasabaError, type Config, type CoreKeys, type PageView, type Region, type Size } from '../../src/plugin.js';
import { regionBetween } from '../../src/plugin-unstable.js';
import type { DeepZoomKeys } from './keys.js';

/** The tile side: that of the stored tiles if they are square and large enough, halved until the limits allow it. */
export function tileSideOf(
  { page: { tileSize } }: Pick<PageView, 'page'>,
  config: Config<CoreKeys & DeepZoomKeys>,
): number {
  const minimum = config.get('endpoint.deepzoom.min_tile_size');
  let side = tileSize && tileSize.width === tileSize.height ? Math.max(tileSize.width, minimum) : minimum;
  const limits = [Math.sqrt(config.get('max_pixels')), config.get('max_width'), config.get('max_height')];
  while (side > Math.min(...limits.filter(Boolean))) side = Math.ceil(side / 2);
  return side;
}

/** The region that a tile shows, and the tile's size. Deep Zoom itself says that sizes round up. */
export function tileAt(full: Size, side: number, level: number, column: number, row: number): [Region, Size] {
  const top = Math.ceil(Math.log2(Math.max(full.width, full.height)));
  if (level > top) throw new CasabaError('NOT_FOUND', `There is no level ${level}: the highest is ${top}.`);
  const shrink = 2 ** (top - level);
  const span = side * shrink;
  const [x, y] = [column * span, row * span];
  if (x >= full.width || y >= full.height) {
    throw new CasabaError('NOT_FOUND', `Level ${level} has no tile ${column}_${row}.`);
  }
  const region = regionBetween(x, y, Math.min(x + span, full.width), Math.min(y + span, full.height));
  return [region, { width: Math.ceil(region.width / shrink), height: Math.ceil(region.height / shrink) }];
}
