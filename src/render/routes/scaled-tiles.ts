import { jpegEncoder, turboOptionsOf } from '../../codec/encoders/jpeg.js';
import { obstacleToScaling, scaleJpegTiles } from '../../codec/jpeg/scale-tiles.js';
import { growRegion } from '../../image/index.js';
import { drawingCost } from '../cost.js';
import { Obstacle } from '../obstacle.js';
import { reachOfStored } from '../reach.js';
import type { Route } from '../route.js';
import { curveOf, NO_CURVE } from './curve.js';
import { jpegTilesOf, obstacleToJpegTiles } from './stored-tiles.js';

/** Reduces stored JPEG tiles to a JPEG without sharp, and without a round trip through RGB. */
export const scaledTiles: Route = {
  name: 'scaled-tiles',
  summary: 'stored tiles are decoded and reduced',
  draws: false,

  obstacle(job) {
    const { page, plan, onLevel } = job;
    const obstacle = obstacleToJpegTiles(job);
    if (obstacle) return obstacle;
    if (!onLevel.resample) return Obstacle.inRequest('the size is that of a stored level, so nothing has to be scaled');
    if (!page.tileSize) return Obstacle.inFile('it is not tiled');
    if (job.encoder !== jpegEncoder || !turboOptionsOf(plan.encode.settings ?? {})) {
      return Obstacle.inSettings("TurboJPEG cannot meet the JPEG encoder's settings");
    }
    if (!curveOf(plan)) return NO_CURVE;
    const reason = obstacleToScaling(page.tileSize, onLevel.crop, plan.size);
    return reason ? Obstacle.inRequest(reason) : undefined;
  },

  // A colour sample at the edge of the crop may also cover the next pixel.
  reach: (job) => reachOfStored(job, growRegion(job.onLevel.crop, 1)),
  cost: drawingCost,

  async run(job) {
    const { plan, onLevel, signal } = job;
    const tiles = await jpegTilesOf(job);
    if (tiles instanceof Obstacle) return tiles;
    const options = turboOptionsOf(plan.encode.settings ?? {})!;
    const scaling = { ...options, crop: onLevel.crop, target: plan.size, curve: curveOf(plan)!, signal };
    return (await scaleJpegTiles(tiles, scaling)) ?? Obstacle.inFile('its JPEG tiles are not all coded alike');
  },
};
