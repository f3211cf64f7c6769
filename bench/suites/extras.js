import { compare } from '../lib/measure.js';
import { columnsOf, print, printTable, Skip } from '../lib/report.js';
import { infoRequest, thumbnailRequests } from '../lib/requests.js';
import { forEachChosen } from '../lib/workloads.js';
import { CACHES_OFF, startCasaba } from '../servers/casaba.js';
import { startIipsrv } from '../servers/iipsrv.js';

const WORKLOADS = [
  { name: 'JPEG pyramid, info.json', fixture: 'jpegPyramid', requestsFor: (image) => [infoRequest(image)] },
  { name: 'JPEG pyramid, thumbnails', fixture: 'jpegPyramid', requestsFor: thumbnailRequests },
  { name: 'Tiled JP2, thumbnails', fixture: 'tiledJp2', requestsFor: thumbnailRequests, jp2: true },
];

export async function run(bench) {
  const rows = [];
  await forEachChosen(WORKLOADS, bench.options, async ({ name, fixture, requestsFor, jp2 }) => {
    const image = await bench.fixtures[fixture]();
    const servers = [await startCasaba(bench, CACHES_OFF)];
    try {
      servers.push(await startIipsrv(bench, { image, jp2 }));
    } catch (error) {
      if (!(error instanceof Skip)) throw error;
      print(`Skipped the peer for "${name}": ${error.message}`);
    }
    const results = await compare(servers, image, requestsFor(image), bench.options);
    rows.push(...results.map((result) => ({ Workload: name, ...columnsOf(result) })));
  });
  printTable(rows);
  print('Thumbnails are 100 to 400 px. Response caches and working pyramids are off.');
}
