import { basename } from 'node:path';
import { linked } from '../lib/fixtures.js';
import { figure, formatTable, MB, median, pairOf, print, printTable, progress, sum } from '../lib/report.js';
import { shuffled } from '../lib/requests.js';
import { cpuOf, memoryOf, settle } from '../lib/usage.js';
import { checkReply } from '../lib/verify.js';
import { INFO, miradorVisit, randomTiles, replayedVisit } from '../lib/viewers.js';
import { makeVisit } from '../lib/visit.js';
import { forEachChosen } from '../lib/workloads.js';
import { startCasaba } from '../servers/casaba.js';
import { findIipsrv, startIipsrv } from '../servers/iipsrv.js';
import { roundTripsBefore, startSlowStore } from '../servers/slow-store.js';

/** A visit to a JPEG 2000 takes seconds, so it is made once, and only to a new server. */
const FORMATS = [
  { name: 'JPEG pyramid', fixture: 'visitedJpegPyramid', inStore: true },
  { name: 'Deflate pyramid', fixture: 'visitedDeflatePyramid' },
  { name: 'Lossy JP2', fixture: 'visitedLossyJp2', jp2: true, inStore: true },
  { name: 'Lossless JP2', fixture: 'visitedLosslessJp2', jp2: true },
];
/** A used server's time is the median of its sixth to tenth visits. */
const USED = { after: 5, visits: 5 };
/** By this many requests, V8 has optimised nearly all of the request path in two workers. */
const SETTLED = { afterRequests: 10_000, visits: 15 };
/** The ages at which a server is timed, with their names in the tables. */
const STATES = { fresh: 'New', used: 'Used', settled: 'Settled' };
/** S3 takes about this long to begin a reply within its own region. */
const STORE_DELAY_MS = 30;
const CHECKED_PICTURES = 24;

export async function run(bench) {
  const { options } = bench;
  findIipsrv(options);
  const [results, stored] = [[], []];
  await forEachChosen(FORMATS, options, async (format) => {
    const image = await bench.fixtures[format.fixture]();
    const visits = visitsTo(image, options);
    await forEachChosen(visits, { only: options.visits }, async (visit) => {
      const [casaba, peer] = await compare(bench, format, image, visit.requests);
      const result = { format: format.name, visit: visit.name, casaba, peer };
      results.push(result);
      progress(Object.values(rowOf(result)).join(' | '));
      if (!format.inStore || visit !== visits[0]) return;
      stored.push({ 'From S3': format.name, ...(await visitStore(bench, image, visit.requests, casaba)) });
    });
  });
  printTable(results.map(rowOf));
  printTable(stored);
  if (options.details) printTable(results.flatMap(detailsOf));
  const peers = new Set(results.map(({ peer }) => peer.name));
  print(
    `The peer is ${[...peers].join(' and, for JPEG 2000, ')}.`,
    `For pyramids, each server was started ${options.rounds} times.`,
  );
  return { summary: summaryOf(results) };
}

function visitsTo(image, { replay, tileSize }) {
  if (replay) return replay.map((file) => ({ name: basename(file), requests: replayedVisit(image, file) }));
  return [
    { name: 'Mirador', requests: miradorVisit(image, tileSize) },
    { name: 'Random tiles', requests: randomTiles(image, tileSize) },
  ];
}

/** The servers take turns, so that drift in the machine's speed falls on both. Each visit is to a name that is new to them. */
async function compare(bench, { jp2 }, image, requests) {
  const { rounds, connections, quick } = bench.options;
  const usedVisits = USED.after + USED.visits;
  const settledAfter = quick ? usedVisits : Math.max(usedVisits, Math.ceil(SETTLED.afterRequests / requests.length));
  // Linking a file changes its status, which a server takes for a new version, so all links are made first.
  const names = Array.from({ length: jp2 ? 1 : settledAfter + SETTLED.visits }, (_, index) => linked(image, index));
  const starts = [() => startCasaba(bench, {}), () => startIipsrv(bench, { image, jp2, tileCache: true })];
  const sides = starts.map((start) => ({ start, fresh: [], used: [], settled: [] }));
  const visitOnce = async ({ server }, name) => {
    await settle(server);
    const cpuBefore = cpuOf(server);
    const visit = await makeVisit(server, name, requests, connections);
    return { ...visit, cpu: cpuOf(server) - cpuBefore, memory: memoryOf(server) };
  };
  /** Makes the visits from number `from` on, and times those from `timedFrom` up to `to`. */
  const age = async (state, from, timedFrom, to) => {
    for (const { server } of sides) {
      for (const name of names.slice(from, timedFrom)) await makeVisit(server, name, requests, connections);
      await settle(server);
    }
    for (const name of names.slice(timedFrom, to)) {
      for (const side of sides) side[state].push(await visitOnce(side, name));
    }
  };
  try {
    if (!jp2) await warmClient(starts[1], image, requests);
    for (let round = 0; round < (jp2 ? 1 : rounds); round++) {
      for (const side of sides) {
        await side.server?.stop();
        side.server = await side.start();
        side.fresh.push(await visitOnce(side, names[0]));
        // Casaba would now build a working pyramid, on the cores that the peer is about to need.
        if (jp2) await side.server.stop();
      }
      if (!jp2) await age('used', 1, USED.after, usedVisits);
    }
    if (!jp2) await age('settled', usedVisits, settledAfter, names.length);
  } finally {
    await Promise.all(sides.map(({ server }) => server?.stop()));
  }
  const psnrs = await comparePictures(sides, image);
  return sides.map((side, index) => ({
    name: side.server.name,
    requests: requests.length,
    ...Object.fromEntries(Object.keys(STATES).map((state) => [state, mediansOf(side[state])])),
    psnr: psnrs[index],
  }));
}

/** The client's own code has to be compiled too, which would otherwise be charged to whichever server came first. */
async function warmClient(start, image, requests) {
  const server = await start();
  for (let round = 0; round < 2 * USED.after; round++) await makeVisit(server, image, requests);
  await server.stop();
}

function mediansOf(visits) {
  const fields = ['ms', 'firstMs', 'cpu', 'memory'];
  return Object.fromEntries(fields.map((field) => [field, median(visits.map((visit) => visit[field]))]));
}

/** Each server's mean PSNR over a sample of the visit's pictures. One that the peer got wrong counts for neither. */
async function comparePictures(sides, image) {
  const { replies } = sides[0].fresh[0];
  const checkable = [...replies.keys()].filter((index) => replies[index].request.region);
  const pairs = [];
  for (const index of shuffled(checkable, 1).slice(0, CHECKED_PICTURES)) {
    const check = ({ server, fresh }) =>
      checkReply(server, fresh[0].replies[index].body, image, replies[index].request);
    pairs.push((await Promise.all(sides.map(check))).flat());
  }
  const whole = pairs.filter((pair) => pair.length === sides.length);
  return sides.map((_, index) => sum(whole.map((pair) => pair[index])) / whole.length);
}

async function visitStore(bench, image, requests, local) {
  const store = await startSlowStore(bench.fixtures.folder, STORE_DELAY_MS);
  const server = await startCasaba(bench, store.settings);
  try {
    await settle(server);
    const visit = await makeVisit(server, image, requests, bench.options.connections);
    const reads = store.take();
    // Two workers' reads would seem to follow one another, so round trips are counted on one connection, to a new name.
    const first = await makeVisit(server, linked(image, 0), [INFO, requests.find(({ region }) => region)], 1);
    const roundTrips = roundTripsBefore(store.take(), first.firstPictureAt);
    await server.stop();
    await comparePictures([{ server, fresh: [visit] }], image);
    return {
      'Visit, ms': figure(visit.ms),
      'From disk, ms': figure(local.fresh.ms),
      'Round trips to the first tile': roundTrips,
      Reads: reads.length,
      'MB read': figure(sum(reads.map(({ bytes }) => bytes)) / MB),
    };
  } finally {
    store.stop();
  }
}

const speedOf = ({ casaba, peer }, state) => peer[state].ms / casaba[state].ms;
const ratioCell = (ratio) => ratio.toFixed(ratio < 2 ? 2 : 1);

/** The states in which a format was timed. */
const statesOf = (result) => Object.keys(STATES).filter((state) => Number.isFinite(speedOf(result, state)));

function rowOf(result) {
  const sides = [result.casaba, result.peer];
  const cells = Object.entries(STATES).map(([state, name]) => {
    const times = pairOf(
      sides.map((side) => side[state]),
      'ms',
    );
    return [name, statesOf(result).includes(state) ? `**${ratioCell(speedOf(result, state))}** (${times})` : ''];
  });
  return {
    Visit: `${result.format}, ${result.visit.replace('Random', 'random')}`,
    ...Object.fromEntries(cells),
    'First tile, ms': pairOf(
      sides.map(({ fresh }) => fresh),
      'firstMs',
    ),
    'PSNR, dB': pairOf(sides, 'psnr'),
  };
}

function detailsOf(result) {
  return [result.casaba, result.peer].map((side) => {
    const states = statesOf(result).map((state) => side[state]);
    return {
      Visit: `${result.format}, ${result.visit}`,
      Server: side.name,
      Requests: side.requests,
      'CPU, ms (new/used/settled)': pairOf(states, 'cpu'),
      'First tile, ms': pairOf(states, 'firstMs'),
      'Memory afterwards, MB': pairOf(states, 'memory', MB),
    };
  });
}

/** The table in the README, with a row for each format. */
function summaryOf(results) {
  const rows = new Map();
  for (const result of results) {
    const cell = statesOf(result)
      .map((state) => ratioCell(speedOf(result, state)))
      .join(' / ');
    rows.set(result.format, { Source: result.format, ...rows.get(result.format), [result.visit]: cell });
  }
  return formatTable([...rows.values()]);
}
