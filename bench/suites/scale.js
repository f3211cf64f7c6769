import { driveBuiltIn } from '../lib/load.js';
import { measure, summarise } from '../lib/measure.js';
import { columnsOf, figure, megabytes, print, printTable, verdict } from '../lib/report.js';
import { pathsOf, shuffled, tileRequests } from '../lib/requests.js';
import { openFilesOf, watch } from '../lib/usage.js';
import { verify } from '../lib/verify.js';
import { CACHES_OFF, startCasaba } from '../servers/casaba.js';

export async function run(bench) {
  for (const side of [256, 512]) await compareSizes(bench, side);
  await firstTiles(bench);
}

async function compareSizes(bench, side) {
  const entries = [];
  for (const image of [await bench.fixtures.jpegPyramid(), await bench.fixtures.tenfoldPyramid()]) {
    const server = await startCasaba(bench, CACHES_OFF, `Casaba, ${figure((image.width * image.height) / 1e6)} MP`);
    entries.push({ server, image, requests: tileRequests(image, side) });
  }
  const [small, large] = await measure(entries, bench.options);
  await Promise.all(entries.map(({ server }) => server.stop()));
  printTable([small, large].map(columnsOf));
  const cost = small.rate / large.rate;
  print(
    `A ${side} px tile of the larger image costs ${figure(cost)} times as much.`,
    `${verdict('At most 1.3', cost <= 1.3 && !large.errors)}. Memory differs by ${megabytes(large.memory - small.memory)}.`,
  );
}

async function firstTiles(bench) {
  const [warm, ...images] = await bench.fixtures.manyPyramids(bench.options.files + 1);
  const server = await startCasaba(bench, CACHES_OFF);
  const checked = await verify(server, warm, tileRequests(warm, 256));
  await driveBuiltIn(server, pathsOf(tileRequests(warm, 256)), { seconds: 1 });
  const rows = [];
  for (const [index, name] of ['First tile of each file', 'Second tile of each file'].entries()) {
    const paths = shuffled(images, index).map((image) => tileRequests(image, 256)[index].path);
    const pass = await watch(server, () => driveBuiltIn(server, paths));
    const columns = columnsOf({ name: server.name, ...checked, ...summarise([pass]) });
    rows.push({ Workload: name, ...columns, 'Open files': figure(openFilesOf(server)) });
  }
  printTable(rows);
  print(
    `One pass of the built-in client over ${figure(images.length)} files. They are hard links, so no read waits for a disk.`,
  );
}
