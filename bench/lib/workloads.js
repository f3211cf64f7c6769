import { print, Skip } from './report.js';
import { regionRequests, tileRequests } from './requests.js';

const tiles = (side) => (image) => tileRequests(image, side);

/** `target` is the ratio over IIPImage to reach. */
const WORKLOADS = [
  { name: 'JPEG pyramid, 256 px tiles', fixture: 'jpegPyramid', requestsFor: tiles(256), target: 3, storedTiles: true },
  { name: 'JPEG pyramid, 512 px tiles', fixture: 'jpegPyramid', requestsFor: tiles(512), target: 1.5 },
  { name: 'Deflate pyramid, 256 px tiles', fixture: 'deflatePyramid', requestsFor: tiles(256), target: 1 },
  {
    name: 'JPEG pyramid, regions to 800x600',
    fixture: 'jpegPyramid',
    requestsFor: (image) => regionRequests(image, 3000),
    target: 1,
  },
  { name: 'Tiled JP2, 512 px tiles', fixture: 'tiledJp2', requestsFor: tiles(512), target: 1, jp2: true },
  { name: 'Untiled JP2, 512 px tiles', fixture: 'untiledJp2', requestsFor: tiles(512), target: 1, jp2: true },
];

/** Calls `work` for each item that `--only` allows. One that fails or cannot run here does not stop the others. */
export async function forEachChosen(items, options, work) {
  for (const item of items) {
    if (!item.name.toLowerCase().includes(options.only?.toLowerCase() ?? '')) continue;
    try {
      await work(item);
    } catch (error) {
      print(`${error instanceof Skip ? 'Skipped' : 'Failed'} "${item.name}": ${error.message}`);
      if (!(error instanceof Skip)) process.exitCode = 1;
    }
  }
}

export function forEachWorkload({ options, fixtures }, work) {
  return forEachChosen(WORKLOADS, options, async (workload) => {
    const image = await fixtures[workload.fixture]();
    await work({ ...workload, image, requests: workload.requestsFor(image) });
  });
}
