import { setTimeout as sleep } from 'node:timers/promises';
import { drive } from '../lib/load.js';
import { figure, MB, megabytes, print, printTable, progress, sum } from '../lib/report.js';
import { infoRequest, pathsOf, regionRequests, shuffled, thumbnailRequests, tileRequests } from '../lib/requests.js';
import { memoryOf, openFilesOf, peakDuring, settle, watch } from '../lib/usage.js';
import { verify } from '../lib/verify.js';
import { startCasaba } from '../servers/casaba.js';

/** The load is cut into this many periods, whose peaks show whether memory levels off. */
const PERIODS = 4;
/** By then V8 has given back what the server's start left behind. */
const IDLE_SECONDS = 30;

function requestsFor(image, seed) {
  const some = (requests, count) => shuffled(requests, seed).slice(0, count);
  return [
    infoRequest(image),
    ...some(thumbnailRequests(image), 1),
    ...some(tileRequests(image, 256), 12),
    ...some(tileRequests(image, 512), 4),
    ...some(regionRequests(image, 20, seed % 20 === 0 ? 'png' : 'jpg'), 1),
  ];
}

export async function run(bench) {
  const { files, soakSeconds } = bench.options;
  const images = await bench.fixtures.manyPyramids(files);
  const started = performance.now();
  const server = await startCasaba(bench, {});
  const readySeconds = (performance.now() - started) / 1000;
  await settle(server);
  const atStart = memoryOf(server);
  if (!bench.options.quick) await sleep(1000 * IDLE_SECONDS);
  const idle = { memory: memoryOf(server), files: openFilesOf(server) };
  await verify(server, images[0], tileRequests(images[0], 256));
  const seconds = Math.ceil(soakSeconds / PERIODS);
  const periods = [];
  for (let period = 0; period < PERIODS; period++) {
    const requests = images.flatMap((image, index) => requestsFor(image, period * images.length + index));
    const load = () => watch(server, () => drive(server, shuffled(pathsOf(requests), period), seconds));
    // Idle files are closed every few seconds, so they are counted throughout the period.
    const [result, files] = await peakDuring(load, () => openFilesOf(server), 250);
    periods.push({ ...result, files });
    progress(`after ${(period + 1) * seconds} s: ${megabytes(result.memory)}`);
  }
  await verify(server, images.at(-1), tileRequests(images.at(-1), 256));

  const rowOf = (name, read) => ({
    'Under load for': name,
    ...Object.fromEntries([idle, ...periods].map((each, index) => [`${index * seconds} s`, figure(read(each))])),
  });
  printTable([rowOf('Memory, MB', ({ memory }) => memory / MB), rowOf('Open files', ({ files }) => files)]);
  print(
    `The server was ready in ${readySeconds.toFixed(1)} s, with ${megabytes(atStart)}, and was left idle for ${IDLE_SECONDS} s before the load.`,
    `The load mixes tiles, regions and thumbnails of ${figure(images.length)} images, and had ${sum(periods.map(({ errors }) => errors))} errors.`,
  );
}
