import { drive } from '../lib/load.js';
import { figure, MB, megabytes, print, printTable, progress, sum, verdict } from '../lib/report.js';
import { infoRequest, pathsOf, regionRequests, shuffled, thumbnailRequests, tileRequests } from '../lib/requests.js';
import { openFilesOf, peakDuring, watch } from '../lib/usage.js';
import { verify } from '../lib/verify.js';
import { startCasaba } from '../servers/casaba.js';

const WINDOWS = 5;
const MOST_MB = 600;
/** How far the last windows may rise above the middle ones and still count as level. */
const TOLERANCE = 1.1;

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
  const images = await bench.fixtures.manyPyramids(Math.ceil(files / 5));
  const server = await startCasaba(bench, {});
  await verify(server, images[0], tileRequests(images[0], 256));
  const count = Math.min(WINDOWS, soakSeconds);
  const seconds = Math.round(soakSeconds / count);
  const windows = [];
  for (let window = 0; window < count; window++) {
    const requests = images.flatMap((image, index) => requestsFor(image, window * images.length + index));
    const load = () => watch(server, () => drive(server, shuffled(pathsOf(requests), window), seconds));
    // Idle files are closed every few seconds, so one count would say more about its moment than about the load.
    const [result, files] = await peakDuring(load, () => openFilesOf(server), 250);
    windows.push({ ...result, files });
    progress(`after ${(window + 1) * seconds} s: ${megabytes(result.memory)}`);
  }
  await verify(server, images.at(-1), tileRequests(images.at(-1), 256));

  printTable(
    windows.map((window, index) => ({
      After: `${(index + 1) * seconds} s`,
      'Replies/s': figure(window.replies / window.seconds),
      p99: figure(window.p99, ' ms'),
      'Peak memory': megabytes(window.memory),
      'Most open files': figure(window.files),
      Errors: window.errors,
    })),
  );
  const highest = (field, from, to) =>
    Math.max(...windows.slice(Math.floor(from * count), Math.ceil(to * count)).map((window) => window[field]));
  const isLevel = (field) => highest(field, 0.8, 1) <= TOLERANCE * highest(field, 0.4, 0.6);
  print(
    `The load is tiles, regions, thumbnails and info.json of ${figure(images.length)} images, on the defaults.`,
    `${verdict(`At most ${MOST_MB} MB`, highest('memory', 0, 1) <= MOST_MB * MB)}.`,
    `${verdict('Memory levels off', isLevel('memory'))}. ${verdict('Open files level off', isLevel('files'))}.`,
    `${verdict('No errors', sum(windows.map(({ errors }) => errors)) === 0)}.`,
  );
}
