import { setTimeout as sleep } from 'node:timers/promises';
import { drive, get } from '../lib/load.js';
import { figure, MB, median, print, printTable, Skip, targetCell } from '../lib/report.js';
import { pathsOf, shuffled, tileRequests } from '../lib/requests.js';
import { memoryOf, settle } from '../lib/usage.js';
import { verify } from '../lib/verify.js';
import { startBareNode } from '../servers/bare-node.js';
import { startCasaba } from '../servers/casaba.js';
import { startIipsrv } from '../servers/iipsrv.js';

const MOST_IDLE_MB = 110;
const LEAST_FIRST_SHARE = 0.5;
/** Node.js gives back the garbage of its start after about this long with nothing to do. */
const REST_SECONDS = 30;

export async function run(bench) {
  const image = await bench.fixtures.jpegPyramid();
  const requests = tileRequests(image, 256);
  const restSeconds = bench.options.quick ? 1 : REST_SECONDS;
  const casaba = await measureStarts(() => startCasaba(bench, {}), image, requests, { ...bench.options, restSeconds });
  const rows = [rowOf(casaba)];
  rows[0].Target = [
    targetCell(`${MOST_IDLE_MB} MB`, casaba.idle <= MOST_IDLE_MB * MB),
    targetCell(`${100 * LEAST_FIRST_SHARE}%`, casaba.first >= LEAST_FIRST_SHARE * casaba.warm),
  ].join('; ');
  const briefly = { rounds: 1, warmUp: Math.min(bench.options.warmUp, 5), restSeconds: 0 };
  rows.push(rowOf(await measureStarts(() => startBareNode(casaba.tile), image, requests.slice(0, 1), briefly)));
  try {
    rows.push(rowOf(await measureStarts(() => startIipsrv(bench, { image }), image, requests, briefly)));
  } catch (error) {
    if (!(error instanceof Skip)) throw error;
    print(`Skipped the peer: ${error.message}`);
  }
  printTable(rows);
  print(
    'The load is stored 256 px tiles, on the defaults. Idle memory is that of all processes, before the first image request.',
    `"At rest" is the same ${restSeconds} s later. The bare server has as many processes as Casaba, and sends one tile from memory.`,
  );
}

/** Starts a server once for each round. Only the last is kept running until it is warm. */
async function measureStarts(start, image, requests, { rounds, warmUp, restSeconds }) {
  const paths = shuffled(pathsOf(requests), 1);
  const rateOf = async (server, seconds) => {
    const run = await drive(server, paths, seconds);
    if (run.errors) throw new Error(`${server.name} had ${run.errors} errors.`);
    return run.replies / run.seconds;
  };
  const [ready, idle, first] = [[], [], []];
  let server;
  let rested;
  if (restSeconds > 0) {
    server = await start();
    await sleep(1000 * restSeconds);
    rested = memoryOf(server);
  }
  for (let round = 0; round < rounds; round++) {
    await server?.stop();
    const started = performance.now();
    server = await start();
    ready.push(performance.now() - started);
    await settle(server);
    idle.push(memoryOf(server));
    first.push(await rateOf(server, 1));
  }
  const bySecond = [first.at(-1)];
  while (bySecond.length <= warmUp) bySecond.push(await rateOf(server, 1));
  const warm = await rateOf(server, 2);
  const halfAt = 1 + bySecond.findIndex((rate) => rate >= warm / 2);
  await verify(server, image, requests);
  const { body: tile } = await get(server, requests[0].path);
  await server.stop();
  const { name } = server;
  return { name, ready: median(ready), idle: median(idle), rested, first: median(first), warm, halfAt, tile };
}

function rowOf({ name, ready, idle, rested, first, warm, halfAt }) {
  return {
    Server: name,
    'Ready after, s': (ready / 1000).toFixed(1),
    'Idle memory, MB': figure(idle / MB),
    'At rest, MB': rested ? figure(rested / MB) : '',
    'Tiles in the first second': figure(first),
    'Tiles/s when warm': figure(warm),
    Share: `${Math.round((100 * first) / warm)}%`,
    'Reaches half in second': halfAt || 'n/a',
  };
}
