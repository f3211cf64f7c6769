import { driveBuiltIn, get } from '../lib/load.js';
import { figure, kilobytes, megabytes, print, printTable, verdict } from '../lib/report.js';
import { pathsOf, shuffled, tileRequests } from '../lib/requests.js';
import { verify } from '../lib/verify.js';
import { CACHES_OFF, startCasaba } from '../servers/casaba.js';
import { startSlowOrigin } from '../servers/slow-origin.js';

const DELAY_MS = 20;
const LATER_TILES = 500;

export async function run(bench) {
  const image = await bench.fixtures.heavyPyramid();
  const origin = await startSlowOrigin(image, DELAY_MS);
  try {
    const server = await startCasaba(bench, {
      ...CACHES_OFF,
      'source.static': 'HTTPSource',
      'source.HTTPSource.BasicLookupStrategy.url_prefix': `${origin.url}/`,
    });
    await countReads(server, origin, image);
  } finally {
    origin.stop();
  }
}

async function countReads(server, origin, image) {
  const requests = tileRequests(image, 256);
  const [first, ...later] = shuffled(pathsOf(requests), 1).slice(0, 1 + LATER_TILES);
  const row = (name, count, milliseconds, errors, most) => {
    const { reads, bytes } = origin.take();
    return {
      Tiles: name,
      'Reads/tile': (reads / count).toFixed(3),
      'Bytes read/tile': kilobytes(bytes / count),
      Time: figure(milliseconds, ' ms'),
      Errors: errors,
      Target: verdict(`at most ${most}`, reads / count <= most && errors === 0),
    };
  };

  origin.take();
  const started = performance.now();
  await get(server, first);
  const rows = [row('The first', 1, performance.now() - started, 0, 8)];
  const pass = await driveBuiltIn(server, later);
  rows.push(row(`${later.length} more, shuffled (p99)`, later.length, pass.p99, pass.errors, 1));
  // Last, because it would warm the server.
  await verify(server, image, requests);
  printTable(rows);
  print(
    `A pyramid of ${megabytes(image.bytes)}, ${DELAY_MS} ms added to each origin request. HEAD requests count as reads.`,
  );
}
