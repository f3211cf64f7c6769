import { grayRaster } from '../../formats/sharp/gray-tables.js';
import { areaOf, turnAfterOrienting } from '../../image/index.js';
import { MAX_OUTPUT_PIXELS, obstacleToKernels } from '../../pixels/planes/limits.js';
import { scaleRaster } from '../../pixels/planes/scale-raster.js';
import { cropRaster, type Raster } from '../../pixels/raster.js';
import { turnRaster } from '../../pixels/turn.js';
import { type Awaitable, andThen } from '../../support/async.js';
import { giveBack } from '../../support/spare-buffers.js';
import { reasonToConvertFirst } from '../color-policy.js';
import { drawingCost } from '../cost.js';
import { isRaster, type Selection } from '../decode.js';
import type { Job, OpenJob } from '../job.js';
import { Obstacle } from '../obstacle.js';
import type { Route } from '../route.js';
import { encodeRaster, encodesInMemory } from '../steps/encode.js';
import { curveOf, NO_CURVE } from './curve.js';

const NO_SIMD = Obstacle.inSettings('this processor has no WebAssembly SIMD');

/** Makes a small picture from decoded pixels without sharp, whose pipeline takes longer to set up than a tile to draw. */
export const tilePixels: Route = {
  name: 'tile-pixels',
  summary: 'the part asked for is decoded and encoded',
  draws: false,
  obstacle,
  cost: drawingCost,
  async run(job, { decoding }) {
    const selection = await decoding.select();
    const { pixels } = selection;
    if (!isRaster(pixels)) return Obstacle.inFile('only sharp reads it');
    if (pixels.channels % 2 === 0) return Obstacle.inFile('it has transparency');
    return reasonToConvertFirst(pixels, job) ?? draw(pixels, job, selection);
  },
};

function draw(pixels: Raster, job: OpenJob, selection: Selection): Awaitable<Buffer | Obstacle> {
  return andThen(cropAndScale(pixels, job, selection), (scaled) => {
    if (scaled instanceof Obstacle) return scaled;
    return andThen(makeGray(scaled, job), async (colored) => {
      if (!colored) return Obstacle.inFile('only sharp makes grey from its colour profile');
      const turned = turn(colored, job);
      const body = await encodeRaster(turned, job);
      // Without a body, the next route needs the decoded pixels.
      if (body) giveBack([pixels.data, scaled.data, colored.data, turned.data]);
      return body ?? Obstacle.inSettings("only sharp meets the encoder's settings");
    });
  });
}

function obstacle(job: Job): Obstacle | undefined {
  const { page, plan } = job;
  if (!encodesInMemory(job)) return Obstacle.inRequest('only sharp writes this');
  if (plan.color === 'bitonal') return Obstacle.inRequest('the request is for bitonal');
  if (plan.degrees % 90 !== 0) return Obstacle.inRequest('the turn is not a right angle');
  const redraws = plan.color || plan.mirror || plan.degrees !== 0 || page.orientation !== 1;
  return redraws && areaOf(plan.size) > MAX_OUTPUT_PIXELS ? Obstacle.inRequest('the picture is too large') : undefined;
}

function cropAndScale(
  raster: Raster,
  { plan, signal }: OpenJob,
  { crop, target, resample }: Selection,
): Awaitable<Raster | Obstacle> {
  if (!resample) return cropRaster(raster, crop, target);
  const curve = curveOf(plan);
  if (!curve) return NO_CURVE;
  const reason = obstacleToKernels(crop, target);
  if (reason) return Obstacle.inRequest(reason);
  return scaleRaster(raster, { crop, target, curve, signal }).then((scaled) => scaled ?? NO_SIMD);
}

function makeGray(raster: Raster, { plan }: OpenJob): Awaitable<Raster | undefined> {
  return !plan.color || raster.channels === 1 ? raster : grayRaster(raster);
}

function turn(raster: Raster, { page, plan }: OpenJob): Raster {
  const whole = turnAfterOrienting(page.orientation, plan);
  return whole.mirror || whole.degrees !== 0 ? turnRaster(raster, whole) : raster;
}
