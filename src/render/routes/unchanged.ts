import { joinedReader } from '../../codec/joined-reader.js';
import { areaOf } from '../../image/index.js';
import { rereadable } from '../body.js';
import { reasonToConvert } from '../color-policy.js';
import { copyingCost } from '../cost.js';
import { Obstacle } from '../obstacle.js';
import type { Route } from '../route.js';

/** A larger file is streamed from its source, so that a slow client holds no memory. */
const MAX_BUFFERED = 1024 * 1024;
const NOT_THE_FILE = Obstacle.inRequest('the request is not for the whole file in its own format');

export const unchanged: Route = {
  name: 'unchanged',
  summary: 'the file is sent as it is',
  draws: false,
  beatsCache: true,

  obstacle({ asksForFile, plan }) {
    if (!asksForFile) return NOT_THE_FILE;
    return plan.encode.passthrough ? undefined : Obstacle.inSettings('processor.passthrough is off');
  },

  /** The first request for a file may have to decode all of it, to learn that it is not damaged. */
  cost({ decoder, reader, page }) {
    const [checking, buffered] = [decoder.memoryForUnchanged(), Math.min(reader?.size ?? 0, MAX_BUFFERED)];
    return checking > 0
      ? { bytes: checking + buffered, work: areaOf(page.size), outputPixels: 0 }
      : copyingCost(buffered);
  },

  async run(job) {
    const { reader } = job;
    const file = await job.decoder.unchangedParts();
    if (!file || !reader) return Obstacle.inFile('not every browser would show the file as it is');
    const conversion = reasonToConvert(file.profile, job);
    if (conversion) return conversion;
    const joined = joinedReader(file.parts, reader);
    return joined.size > MAX_BUFFERED ? rereadable(joined.size, () => joined.stream()) : joined.read(0, joined.size);
  },
};
