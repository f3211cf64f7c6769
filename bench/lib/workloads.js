import { print, Skip } from './report.js';
import { infoRequest, regionRequests, restyled, thumbnailRequests, tileRequests } from './requests.js';

const tiles = (side) => (image) => tileRequests(image, side);
const styled = (style) => (image) => tileRequests(image, 256).map((request) => restyled(request, style));
const regions = (image) => regionRequests(image, 3000);

/**
 * `target` is the ratio over IIPImage to reach. Those that are `main` also run with the default caches. Those that are
 * `close` come near their target or miss it, and the limits suite shows why.
 */
const row = (name, fixture, requestsFor, target, more) => ({ name, fixture, requestsFor, target, ...more });
const main = true;
const close = true;
const jp2 = true;
/** As IIPImage encodes them. */
const PNG = { 'encoder.PNGEncoder.compression_level': 1 };
const WEBP = { 'encoder.WebPEncoder.quality': 75, 'encoder.WebPEncoder.effort': 0 };

export const WORKLOADS = [
  row('Stored 256 px tiles', 'jpegPyramid', tiles(256), 3, { close, main, storedTiles: true }),
  row('Joined 512 px tiles', 'jpegPyramid', tiles(512), 4, { main }),
  row('Joined 512 px tiles of a tenfold image', 'tenfoldPyramid', tiles(512), 4, { close }),
  row('Regions to 800x600', 'jpegPyramid', regions, 1.5, { main }),
  row('Thumbnails', 'jpegPyramid', thumbnailRequests, 1.5, { close }),
  row('Gray tiles', 'jpegPyramid', styled({ gray: true }), 1.3, { close }),
  row('Tiles turned by 90 degrees', 'jpegPyramid', styled({ degrees: 90 }), 1.3, { close }),
  row('Mirrored tiles', 'jpegPyramid', styled({ mirror: true }), 1.3),
  row('PNG tiles', 'jpegPyramid', styled({ format: 'png' }), 1.3, { settings: PNG }),
  row('WebP tiles', 'jpegPyramid', styled({ format: 'webp' }), 1, { close, settings: WEBP }),
  row('info.json', 'jpegPyramid', (image) => [infoRequest(image)], 1),
  row('Deflate pyramid: tiles', 'deflatePyramid', tiles(256), 1.2, { close, main }),
  row('Deflate pyramid: regions', 'deflatePyramid', regions, 1.2, { close }),
  row('Lossy JP2: 512 px tiles', 'tiledJp2', tiles(512), 1.3, { close, main, jp2 }),
  row('Lossy JP2: thumbnails', 'tiledJp2', thumbnailRequests, 1.3, { close, jp2 }),
  row('Untiled lossy JP2: 512 px tiles', 'untiledJp2', tiles(512), 1.3, { main, jp2 }),
  row('Lossless JP2: 512 px tiles', 'losslessJp2', tiles(512), 2.5, { close, jp2 }),
  row('Lossless HTJ2K: 512 px tiles', 'losslessHtj2k', tiles(512), 2.5, {
    close,
    jp2,
    twin: 'Lossless JP2: 512 px tiles',
  }),
];

/** Calls `work` for each item that `--only` allows. One that fails or cannot run here does not stop the others. */
export async function forEachChosen(items, options, work) {
  const texts = (options.only ?? '').toLowerCase().split(',');
  for (const item of items) {
    if (!texts.some((text) => item.name.toLowerCase().includes(text.trim()))) continue;
    try {
      await work(item);
    } catch (error) {
      print(`${error instanceof Skip ? 'Skipped' : 'Failed'} "${item.name}": ${error.message}`);
      if (!(error instanceof Skip)) process.exitCode = 1;
    }
  }
}

export function forEachWorkload({ options, fixtures }, workloads, work) {
  return forEachChosen(workloads, options, async (workload) => {
    const image = await fixtures[workload.fixture]();
    await work({ ...workload, image, requests: workload.requestsFor(image) });
  });
}
