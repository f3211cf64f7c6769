import { drive } from '../lib/load.js';
import { figure, MB, median, print, printTable, Skip, targetCell } from '../lib/report.js';
import { pathsOf, shuffled, tileRequests } from '../lib/requests.js';
import { memoryOf, settle } from '../lib/usage.js';
import { verify } from '../lib/verify.js';
import { startCasaba } from '../servers/casaba.js';
import { startIipsrv } from '../servers/iipsrv.js';

const MOST_IDLE_MB = 110;
const LEAST_FIRST_SHARE = 0.5;

export async function run(bench) {
  const image = await bench.fixtures.jpegPyramid();
  const casaba = await measureStarts(() => startCasaba(bench, {}), image, bench.options);
  const rows = [rowOf(casaba)];
  rows[0].Target = [
    targetCell(`${MOST_IDLE_MB} MB`, casaba.idle <= MOST_IDLE_MB * MB),
    targetCell(`${100 * LEAST_FIRST_SHARE}%`, casaba.first >= LEAST_FIRST_SHARE * casaba.warm),
  ].join('; ');
  try {
    rows.push(rowOf(await measureStarts(() => startIipsrv(bench, { image }), image, { rounds: 1, warmUp: 1 })));
  } catch (error) {
    if (!(error instanceof Skip)) throw error;
    print(`Skipped the peer: ${error.message}`);
  }
  printTable(rows);
  print(
    'The load is stored 256 px tiles, on the defaults. Idle memory is that of all processes, before the first image request.',
  );
}

/** Starts a server once for each round. Only the last is kept running until it is warm. */
async function measureStarts(start, image, { rounds, warmUp }) {
  const requests = tileRequests(image, 256);
  const paths = shuffled(pathsOf(requests), 1);
  const rateOf = async (server, seconds) => {
    const run = await drive(server, paths, seconds);
    if (run.errors) throw new Error(`${server.name} had ${run.errors} errors.`);
    return run.replies / run.seconds;
  };
  const [ready, idle, first] = [[], [], []];
  let server;
  for (let round = 0; round < rounds; round++) {
    await server?.stop();
    const started = performance.now();
    server = await start();
    ready.push(performance.now() - started);
    await settle(server);
    idle.push(memoryOf(server));
    first.push(await rateOf(server, 1));
  }
  await rateOf(server, warmUp);
  const warm = await rateOf(server, 2);
  await verify(server, image, requests);
  await server.stop();
  return { name: server.name, ready: median(ready), idle: median(idle), first: median(first), warm };
}

function rowOf({ name, ready, idle, first, warm }) {
  return {
    Server: name,
    'Ready after, s': (ready / 1000).toFixed(1),
    'Idle memory, MB': figure(idle / MB),
    'Tiles in the first second': figure(first),
    'Tiles/s when warm': figure(warm),
    Share: `${Math.round((100 * first) / warm)}%`,
  };
}
