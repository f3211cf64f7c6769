import { createHash } from 'node:crypto';
import { availableParallelism } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { Pool } from 'undici';
import { NEW_CONNECTION, OPEN_CONNECTION, startHealthProbe } from '../lib/health-probe.js';
import { driveBuiltIn, get } from '../lib/load.js';
import { figure, megabytes, percentile, print, printTable, verdict } from '../lib/report.js';
import { exportRequest, pathsOf, shuffled, tileRequests } from '../lib/requests.js';
import { settle, watch } from '../lib/usage.js';
import { checkPicture } from '../lib/verify.js';
import { CACHES_OFF, startCasaba } from '../servers/casaba.js';

const TILES_PER_EXPORT = 30;
/** More than the server runs and queues, since it renders identical concurrent requests only once. */
const DISTINCT_EXPORTS = 24;
const BUDGET = 2 ** 30;
const GIVE_UP_MS = 180_000;
const newHash = () => createHash('sha1');

export async function run(bench) {
  const image = await bench.fixtures.jpegPyramid();
  const server = await startCasaba(bench, { ...CACHES_OFF, 'server.memory_budget': '1G' });
  const fullSize = tileRequests(image, 256).filter(({ region, size }) => region.width === size.width);
  const tiles = shuffled(fullSize, 1).slice(0, TILES_PER_EXPORT);
  const exports = Array.from({ length: DISTINCT_EXPORTS }, (_, index) => exportRequest(image, index));
  const digests = new Map();
  for (const request of [...tiles, ...exports]) {
    const { body } = await get(server, request.path);
    await checkPicture(body, image, request);
    digests.set(request.path, newHash().update(body).digest('hex'));
  }
  const mix = exports.flatMap((request) => pathsOf([...tiles, request]));
  const capacity = await measureCapacity(server, mix);
  await settle(server);

  const seconds = bench.options.overloadSeconds;
  const { replies, memory } = await watch(server, () => flood(server, mix, digests, 10 * capacity, seconds), 100);
  const of = (wanted) => replies.filter(({ kind }) => kind === wanted);
  const probes = [OPEN_CONNECTION, NEW_CONNECTION];
  printTable(['Tiles', 'Exports', ...probes].map((kind) => ({ Requests: kind, ...tally(of(kind)) })));
  print(
    `Capacity is ${figure(capacity)} requests/s at ${TILES_PER_EXPORT} tiles to an export; ten times that was offered for ${seconds} s.`,
    `${verdict('Every reply right or a 503', !replies.some(({ outcome }) => outcome === 'wrong'))}.`,
    `Peak memory ${megabytes(memory)}, ${verdict('within 1 GB', memory <= BUDGET)}.`,
    ...probes.map((kind) => `${verdict(`${kind}, p99 under 100 ms`, p99Of(of(kind)) < 100)}.`),
  );
}

/** Requests a second that the server answers when they come no faster than it finishes them. */
async function measureCapacity(server, mix) {
  const pass = await driveBuiltIn(server, mix, { connections: availableParallelism() });
  return (pass.replies - pass.errors) / pass.seconds;
}

/** Sends requests on schedule whether or not earlier ones are answered, as a crowd does. */
async function flood(server, mix, digests, rate, seconds) {
  const stopProbe = await startHealthProbe(server);
  const pool = new Pool(server.url);
  const pending = [];
  const started = performance.now();
  for (let sent = 0, elapsed = 0; elapsed < seconds; elapsed = (performance.now() - started) / 1000) {
    for (; sent < rate * elapsed; sent++) pending.push(ask(pool, mix[sent % mix.length], digests));
    await sleep(25);
  }
  const replies = await Promise.all(pending);
  await pool.destroy();
  return { replies: [...replies, ...(await stopProbe())] };
}

async function ask(pool, path, digests) {
  const started = performance.now();
  let outcome = 'wrong';
  try {
    const signal = AbortSignal.timeout(GIVE_UP_MS);
    const { statusCode, headers, body } = await pool.request({ method: 'GET', path, signal });
    const hash = newHash();
    for await (const chunk of body) hash.update(chunk);
    if (statusCode === 503 && headers['retry-after']) outcome = 'refused';
    if (statusCode === 200 && digests.get(path) === hash.digest('hex')) outcome = 'right';
  } catch {
    // A broken or unanswered request is a wrong reply.
  }
  const kind = path.includes('/max/') ? 'Exports' : 'Tiles';
  return { kind, outcome, milliseconds: performance.now() - started };
}

const p99Of = (replies) =>
  percentile(
    replies.map(({ milliseconds }) => milliseconds),
    0.99,
  );

function tally(replies) {
  const count = (wanted) => replies.filter(({ outcome }) => outcome === wanted).length;
  return {
    Sent: replies.length,
    Right: count('right'),
    '503 with Retry-After': count('refused'),
    Wrong: count('wrong'),
    p99: figure(p99Of(replies), ' ms'),
  };
}
