import { get } from '../lib/load.js';
import { compare, measure } from '../lib/measure.js';
import { stopAll } from '../lib/processes.js';
import {
  columnsOf,
  figure,
  MB,
  pairOf,
  print,
  printTable,
  progress,
  targetCell,
  timingOf,
  verdict,
} from '../lib/report.js';
import { forEachWorkload, WORKLOADS } from '../lib/workloads.js';
import { startBareNode } from '../servers/bare-node.js';
import { CACHES_OFF, startCasaba } from '../servers/casaba.js';
import { findIipsrv, startIipsrv } from '../servers/iipsrv.js';
import { startStaticNginx } from '../servers/nginx.js';

/** How much worse than the peer's a picture may be, in dB, for its speed to count. */
const PSNR_ALLOWANCE = 0.5;

export async function run(bench) {
  const { options } = bench;
  findIipsrv(options);
  const [rows, bars, details, notes] = [[], [], [], []];
  const rates = new Map();
  await forEachWorkload(bench, WORKLOADS, async (workload) => {
    const { name, image, requests, settings, twin } = workload;
    const servers = [await startCasaba(bench, { ...CACHES_OFF, ...settings }), await startIipsrv(bench, workload)];
    const typical = workload.storedTiles ? await typicalTile(servers[0], requests) : undefined;
    const seconds = options.seconds * (workload.jp2 ? 2 : 1);
    const results = await compare(servers, image, requests, { ...options, seconds });
    const [{ rate }] = results;
    rates.set(name, rate);
    rows.push(rowOf(workload, results));
    bars.push({ name, ratio: rate / results[1].rate, target: workload.target });
    // A run that is cut short has still shown its rows.
    progress(Object.values(rows.at(-1)).join(' | '));
    details.push(...results.map((result) => ({ Workload: name, ...columnsOf(result) })));
    for (const result of results)
      if (result.errors) notes.push(`${result.name} had ${result.errors} errors in "${name}".`);
    if (rates.has(twin)) {
      const gain = rate / rates.get(twin);
      notes.push(`"${name}" runs at ${figure(gain)} times "${twin}". ${verdict('Target 2.5', gain >= 2.5)}.`);
    }
    if (!typical) return;
    // The peer is timed again, since the machine's speed drifts.
    const ceilings = [startStaticNginx(typical.body), startBareNode(typical.body), startIipsrv(bench, workload)];
    const briefly = { ...options, warmUp: Math.min(options.warmUp, 5) };
    const entries = (await Promise.all(ceilings)).map((server, index) => ({
      server,
      image,
      requests: index < 2 ? [typical.request] : requests,
    }));
    const [nginx, bare, peer] = await measure(entries, briefly).finally(stopAll);
    notes.push(
      `Sending one tile from memory, nginx runs at ${figure(nginx.rate / peer.rate)} times IIPImage's rate for stored tiles,`,
      `and a bare Node.js server at ${figure(bare.rate / peer.rate)} times.`,
    );
  });
  printTable(rows);
  if (options.details) printTable(details);
  print(
    'Response caches and working pyramids are off. Each pair of figures gives Casaba first.',
    `${timingOf(options)} Runs of JPEG 2000 are twice as long.`,
    ...notes,
  );
  return { title: "Replies a second, as a multiple of IIPImage's", bars };
}

function rowOf({ name, target }, results) {
  const [casaba, peer] = results;
  const ratio = casaba.rate / peer.rate;
  const isWorse = casaba.psnr < peer.psnr - PSNR_ALLOWANCE;
  return {
    Workload: name,
    IIPImage: peer.name.replace('IIPImage ', ''),
    'Replies/s': pairOf(results, 'rate'),
    Ratio: `**${figure(ratio)}**`,
    Target: targetCell(target, ratio >= target && !casaba.errors && !isWorse),
    'CPU a reply, ms': pairOf(results, 'cpu'),
    'p99, ms': pairOf(results, 'p99'),
    'KB a reply': pairOf(results, 'bytes', 1024),
    'Peak memory, MB': pairOf(results, 'memory', MB),
    'PSNR, dB': casaba.psnr === undefined ? '' : pairOf(results, 'psnr'),
  };
}

/** One of median weight. */
async function typicalTile(server, requests) {
  const tiles = [];
  for (let at = 0; at < requests.length; at += Math.ceil(requests.length / 41)) {
    tiles.push({ request: requests[at], ...(await get(server, requests[at].path)) });
  }
  return tiles.sort((a, b) => a.body.length - b.body.length)[tiles.length >> 1];
}
