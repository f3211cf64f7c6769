import { cutJpeg } from '../../codec/jpeg/stored/cut.js';
import { type PageInfo, type Region, sameSize } from '../../image/index.js';
import { onlyCropsAndScales, type Plan } from '../../operation/index.js';
import type { Allocate } from '../../support/spare-buffers.js';
import type { Rendered } from '../body.js';
import { keepsValues } from '../color-policy.js';
import { placeOnStoredLevel, type RenderJob } from '../job.js';

/** Pixels of a stored level that are, as they stand, the whole answer to a request. */
export interface StoredCrop {
  readonly level: number;
  readonly crop: Region;
  /** It is one whole tile. */
  readonly single: boolean;
}

export function findStoredCrop(page: PageInfo, plan: Plan): StoredCrop | undefined {
  const { format, passthrough, xmp, keepRights } = plan.encode;
  if (format.key !== 'jpg' || !passthrough || xmp || keepRights) return undefined;
  if (page.orientation !== 1 || !onlyCropsAndScales(plan)) return undefined;
  const { level, crop, resample } = placeOnStoredLevel(page, plan);
  if (resample || !sameSize(crop, plan.size)) return undefined;
  const tile = page.tileSize;
  const single = !!tile && sameSize(crop, tile) && crop.x % tile.width === 0 && crop.y % tile.height === 0;
  return { level, crop, single };
}

/** Sends stored JPEG tiles without decoding them: one as it is, or several joined and trimmed. */
export async function storedTiles(
  job: RenderJob,
  { level, crop }: StoredCrop,
  allocate?: Allocate,
): Promise<Rendered | undefined> {
  const tiles = await job.decoder.jpegTiles(job.pageIndex, level);
  if (!tiles || !keepsValues(tiles.profile, job)) return undefined;
  const cut = await cutJpeg(tiles, crop, allocate);
  return cut && { route: cut.joined ? 'joined-tiles' : 'stored-tile', body: cut.data };
}
