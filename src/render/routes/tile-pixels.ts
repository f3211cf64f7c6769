import { cropRaster } from '../../codec/raster.js';
import { onlyCropsAndScales } from '../../operation/index.js';
import { giveBack } from '../../support/spare-buffers.js';
import { reasonToConvert } from '../color-policy.js';
import { drawingCost } from '../cost.js';
import { isRaster } from '../decode.js';
import { Obstacle } from '../obstacle.js';
import { reachOfDrawing } from '../reach.js';
import type { Route } from '../route.js';
import { encodeRaster, fitsInMemory } from '../steps/encode.js';

export const tilePixels: Route = {
  name: 'tile-pixels',
  summary: 'the part asked for is decoded and encoded',
  draws: false,
  obstacle(job) {
    if (!job.encoder.encode || job.frames > 1 || !fitsInMemory(job))
      return Obstacle.inRequest('only sharp writes this');
    return onlyCropsAndScales(job.plan) && job.page.orientation === 1 ? undefined : Obstacle.inRequest('it is turned');
  },
  reach: reachOfDrawing,
  cost: drawingCost,
  async run(job, { decoding }) {
    const { pixels, crop, resample } = await decoding.select();
    if (resample || !isRaster(pixels) || pixels.channels % 2 === 0) return Obstacle.inFile('only sharp reads it');
    const conversion = reasonToConvert(pixels.profile, job);
    if (conversion) return conversion;
    const body = await encodeRaster(cropRaster(pixels, crop, job.plan.size), job);
    if (body) giveBack([pixels.data]);
    return body ?? Obstacle.inSettings("only sharp meets the encoder's settings");
  },
};
