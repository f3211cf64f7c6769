import type { Config } from '../../config/config.js';
import { areaOf, type Format, type Info, isDrawn, type PageInfo } from '../../image/index.js';
import { needsPyramid } from '../../pyramid/policy.js';
import { MAX_JPEG_PYRAMID_SIDE } from '../../pyramid/write-pyramid.js';
import { joinedTiles, storedTile } from '../../render/routes/stored-tiles.js';
import type { Trial } from './trial.js';

interface AdviceInput {
  readonly info: Info;
  readonly format: Format | undefined;
  readonly page: PageInfo;
  /** How a viewer's first tile was made. */
  readonly trial: Trial | undefined;
  readonly workingPyramid: boolean;
  readonly config: Config;
}

const SMALL_PIXELS = 1024 * 1024;

/** One sentence on what would make a page's tiles faster. */
export function advise(facts: AdviceInput): string {
  const { info, page, workingPyramid } = facts;
  if (info.animated) return 'Nothing: an animation is best served as it is.';
  if (areaOf(page.size) <= SMALL_PIXELS) return 'Nothing: it is small enough to read whole.';
  const fault = faultOfFile(facts);
  if (!fault) return adviseOnSettings(facts);
  if (Math.max(page.size.width, page.size.height) > MAX_JPEG_PYRAMID_SIDE) {
    const pyramidal = page.tileSize && page.levels.length > 1;
    return pyramidal
      ? 'Nothing that Casaba can write: it is too large for a pyramid of JPEG tiles.'
      : `${fault}, so convert it with "casaba prepare --lossless".`;
  }
  const warming = workingPyramid ? ', or build its working pyramid ahead with "casaba prepare --warm"' : '';
  return `${fault}, so convert it with "casaba prepare"${warming}.`;
}

/** The obstacle that kept the trial tile from being copied out of the file without decoding. */
function obstacleToCopying(trial: Trial | undefined) {
  return trial?.passedOver.find(({ route }) => route === joinedTiles.name);
}

function faultOfFile({ info, format, page, trial }: AdviceInput): string | undefined {
  if (isDrawn(format, page)) return 'Each tile has to be drawn';
  const obstacle = obstacleToCopying(trial);
  if (obstacle?.liesIn === 'file') return obstacle.reason[0]!.toUpperCase() + obstacle.reason.slice(1);
  // A full-size tile may be quick while reduced ones are slow, so the page's structure is checked too.
  if (!needsPyramid(page, info, 0)) return undefined;
  return page.tileSize ? 'It lacks smaller levels, or its tiles are large or slow to decode' : 'It is not tiled';
}

function adviseOnSettings({ page, trial, config }: AdviceInput): string {
  if (!trial) return 'Nothing in the file.';
  const obstacle = obstacleToCopying(trial);
  if (obstacle) return `Its tiles are decoded only because ${obstacle.reason}.`;
  const side = Math.min(page.tileSize!.width, page.tileSize!.height);
  if (trial.route === storedTile.name || side >= config.get('endpoint.iiif.min_tile_size')) {
    return 'Nothing: its tiles need no decoding.';
  }
  return `Its tiles are joined without decoding; set endpoint.iiif.min_tile_size to ${side} to send them as they are.`;
}
