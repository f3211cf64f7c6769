import type { JpegTiles } from '../../codec/abstract-decoder.js';
import { cutJpeg, MAX_JOINED_PIXELS } from '../../formats/jpeg/stored/cut.js';
import { areaOf, growRegion, isWithin, type Region, sameSize, wholeRegion } from '../../image/index.js';
import { roundUp } from '../../pixels/planes/weights.js';
import { reasonToConvert } from '../color-policy.js';
import { copyingCost } from '../cost.js';
import type { Job, OpenJob } from '../job.js';
import { Obstacle } from '../obstacle.js';
import { reachOfStored } from '../reach.js';
import type { Route, RouteTools } from '../route.js';

/** The largest group of blocks that can be joined. A JPEG holds whole groups, whatever size it declares. */
const BLOCK_GROUP = { width: 32, height: 16 };
/** A tile is held once as it was read and once in the reply, and a fine JPEG takes half a byte for each pixel. */
const BYTES_PER_PIXEL = 1;
const NOT_ONE_TILE = Obstacle.inRequest('the region is not exactly one stored tile');
const NOT_JOINABLE = Obstacle.inRequest(
  'the region is too large to join, or does not start on the grid of JPEG blocks',
);
export const NOT_TILED = Obstacle.inFile('it is not tiled');
const NOT_JPEG = Obstacle.inFile('its tiles are not JPEG');

export const storedTile: Route = {
  name: 'stored-tile',
  summary: 'tiles are sent as they are stored',
  draws: false,
  beatsCache: true,
  obstacle: (job) => obstacleToCopying(job) ?? (isOneTile(job) ? undefined : NOT_ONE_TILE),
  reach: reachOfBlocks,
  cost: ({ onLevel }) => copyingCost(BYTES_PER_PIXEL * areaOf(onLevel.crop)),
  run: cut,
};

export const joinedTiles: Route = {
  name: 'joined-tiles',
  summary: 'stored tiles are joined without decoding',
  draws: false,
  obstacle: obstacleToCopying,
  reach: reachOfBlocks,
  cost({ page, onLevel }) {
    const touched = areaOf(growRegion(onLevel.crop, (page.tileSize?.width ?? 0) / 2));
    return copyingCost(BYTES_PER_PIXEL * Math.min(touched, MAX_JOINED_PIXELS));
  },
  run: cut,
};

/** The obstacles that are common to all routes that work on stored JPEG tiles. */
export function obstacleToJpegTiles({ page: { orientation, compression, tileSize } }: Job): Obstacle | undefined {
  if (orientation !== 1) return Obstacle.inFile('it is stored turned or mirrored');
  // The page's info rules out most other files, so their decoders need not be asked.
  if (compression && !/jpe?g/i.test(compression)) return tileSize ? NOT_JPEG : NOT_TILED;
  return undefined;
}

/** The JPEG tiles of the job's level, if it has them. */
export async function jpegTilesOf(job: OpenJob): Promise<JpegTiles | Obstacle> {
  const tiles = await job.decoder.jpegTiles(job.pageIndex, job.onLevel.level);
  if (tiles) return tiles;
  const { tileSize, compression } = job.page;
  if (!tileSize) return NOT_TILED;
  return compression === 'JPEG' ? Obstacle.inFile('its JPEG tiles are of a kind that has to be decoded') : NOT_JPEG;
}

function obstacleToCopying(job: Job): Obstacle | undefined {
  const { plan, onLevel } = job;
  if (plan.encode.format.key !== 'jpg') return Obstacle.inRequest('the request is not for a JPEG');
  if (plan.mirror || plan.degrees !== 0) return Obstacle.inRequest('the request turns or mirrors the picture');
  if (plan.color) return Obstacle.inRequest(`the request is for ${plan.color}`);
  const obstacle = obstacleToJpegTiles(job);
  if (obstacle) return obstacle;
  if (!plan.encode.passthrough) return Obstacle.inSettings('processor.passthrough is off');
  const atLevelScale = !onLevel.resample && sameSize(onLevel.crop, plan.size);
  return atLevelScale ? undefined : Obstacle.inRequest('the size is not that of a stored level');
}

function isOneTile({ page: { tileSize }, onLevel: { crop } }: Job): boolean {
  return !!tileSize && sameSize(crop, tileSize) && crop.x % tileSize.width === 0 && crop.y % tileSize.height === 0;
}

/** The last blocks are sent whole, so they hold stored pixels past the right and bottom edges that the reply declares. */
function reachOfBlocks(job: Job): Region {
  const { page, onLevel } = job;
  const { x, y, width, height } = onLevel.crop;
  const blocks = { x, y, width: roundUp(width, BLOCK_GROUP.width), height: roundUp(height, BLOCK_GROUP.height) };
  // Past the edge of a level, some writers leave the pixels of whichever tile they wrote before.
  return isWithin(blocks, page.levels[onLevel.level]!.size) ? reachOfStored(job, blocks) : wholeRegion(page.size);
}

async function cut(job: OpenJob, { allocate }: RouteTools): Promise<Buffer | Obstacle> {
  const tiles = await jpegTilesOf(job);
  if (tiles instanceof Obstacle) return tiles;
  return (
    reasonToConvert(tiles.profile, job) ?? cutJpeg(tiles, job.onLevel.crop, allocate).then((cut) => cut ?? NOT_JOINABLE)
  );
}
