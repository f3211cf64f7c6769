import type { Config } from '../../config/config.js';
import { areaOf, type Info, type PageInfo } from '../../image/index.js';
import { onlyCropsAndScales, type Plan } from '../../operation/index.js';
import { needsPyramid } from '../../pyramid/policy.js';
import { MAX_JPEG_PYRAMID_SIDE } from '../../pyramid/write-pyramid.js';
import { MAX_CARRIED_PROFILE } from '../../render/color-policy.js';
import type { Delivery } from '../../service/variants.js';

/** How one tile was made. */
export interface Trial {
  readonly route: Delivery['route'];
  readonly plan: Plan;
}

interface Case {
  readonly info: Info;
  readonly page: PageInfo;
  readonly trial: Trial | undefined;
  readonly workingPyramid: boolean;
  readonly config: Config;
}

const SMALL_PIXELS = 1024 * 1024;

/** One sentence on what would make a page's tiles faster. */
export function advise(facts: Case): string {
  const { info, page, trial, workingPyramid } = facts;
  if (info.animated) return 'Nothing: an animation is best served as it is.';
  if (areaOf(page.size) <= SMALL_PIXELS) return 'Nothing: it is small enough to read whole.';
  const fault = faultOf(facts);
  if (!fault)
    return adviseOnSettings(facts) ?? (trial ? 'Nothing: its tiles need no decoding.' : 'Nothing in the file.');
  if (Math.max(page.size.width, page.size.height) > MAX_JPEG_PYRAMID_SIDE) {
    const pyramidal = page.tileSize && page.levels.length > 1;
    return pyramidal
      ? 'Nothing that Casaba can write: it is too large for a pyramid of JPEG tiles.'
      : `${fault}, so convert it with "casaba prepare --lossless".`;
  }
  const warming = workingPyramid ? ', or build its working pyramid ahead with "casaba prepare --warm"' : '';
  return `${fault}, so convert it with "casaba prepare"${warming}.`;
}

/** What about the file keeps its tiles from being sent as they are stored. */
function faultOf({ info, page, trial, config }: Case): string | undefined {
  if (info.format === 'pdf' || info.format === 'svg') return 'Each tile has to be drawn';
  if (info.format === 'jp2') return 'JPEG 2000 is slow to decode';
  if (!page.tileSize) return 'It is not tiled';
  if (needsPyramid(page, info)) return 'It lacks smaller levels, or its tiles are too large';
  if (trial?.route === 'stored-tile' || trial?.route === 'joined-tiles') return undefined;
  if (page.compression !== 'JPEG') return 'Its tiles are not JPEG and have to be encoded for each request';
  if (page.orientation !== 1) return 'It is stored turned or mirrored';
  if (page.alpha || page.colorSpace === 'cmyk' || page.colorSpace === 'lab') return 'Its colours have to be converted';
  if ((page.profile?.bytes ?? 0) > MAX_CARRIED_PROFILE) return 'Its colour profile is too large to send with each tile';
  return trial && !obstacleIn(trial.plan, page, config)
    ? 'Its JPEG tiles are of a kind that has to be decoded'
    : undefined;
}

function adviseOnSettings({ page, trial, config }: Case): string | undefined {
  if (!trial || trial.route === 'stored-tile') return undefined;
  if (trial.route !== 'joined-tiles')
    return `Its tiles are decoded only because ${obstacleIn(trial.plan, page, config)}.`;
  const side = Math.min(page.tileSize!.width, page.tileSize!.height);
  if (side >= config.get('endpoint.iiif.min_tile_size')) return undefined;
  return `Its tiles are joined without decoding; set endpoint.iiif.min_tile_size to ${side} to send them as they are.`;
}

function obstacleIn(plan: Plan, page: PageInfo, config: Config): string | undefined {
  const { format, passthrough, srgb, xmp } = plan.encode;
  if (format.key !== 'jpg') return 'encoder.formats does not allow JPEG';
  if (!passthrough) return 'processor.passthrough is off';
  if (config.get('processor.sharpen') > 0) return 'processor.sharpen is above 0';
  if (srgb && page.profile) return 'processor.force_srgb is on';
  if (xmp) return 'the delegate adds XMP to them';
  return onlyCropsAndScales(plan) ? undefined : 'an overlay or a redaction is drawn on them';
}
