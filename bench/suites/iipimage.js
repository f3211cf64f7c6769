import { get } from '../lib/load.js';
import { compare } from '../lib/measure.js';
import { columnsOf, figure, print, printTable, verdict } from '../lib/report.js';
import { forEachWorkload } from '../lib/workloads.js';
import { CACHES_OFF, startCasaba } from '../servers/casaba.js';
import { findIipsrv, startIipsrv } from '../servers/iipsrv.js';
import { startStaticNginx } from '../servers/nginx.js';

export async function run(bench) {
  const { options } = bench;
  findIipsrv(options);
  const details = [];
  const ratios = [];
  let ceilingNote;
  await forEachWorkload(bench, async (workload) => {
    const { name, image, requests, target } = workload;
    const servers = [await startCasaba(bench, CACHES_OFF), await startIipsrv(bench, workload)];
    const typical = workload.storedTiles ? await typicalTile(servers[0], requests) : undefined;
    const seconds = options.seconds * (workload.jp2 ? 2 : 1);
    const [casaba, peer] = await compare(servers, image, requests, { ...options, seconds });
    const ratio = casaba.rate / peer.rate;
    details.push(...[casaba, peer].map((result) => ({ Workload: name, ...columnsOf(result) })));
    ratios.push({
      Workload: name,
      'Casaba, replies/s': figure(casaba.rate),
      'Peer, replies/s': figure(peer.rate),
      Peer: peer.name,
      Ratio: figure(ratio, 'x'),
      Target: verdict(`${target}x`, ratio >= target && !casaba.errors),
    });
    if (!typical) return;

    const [ceiling] = await compare([await startStaticNginx(typical.body)], image, [typical.request], options);
    const share = casaba.rate / ceiling.rate;
    details.push({ Workload: 'The ceiling', ...columnsOf(ceiling) });
    ceilingNote = `Stored tiles reach ${figure(100 * share)}% of nginx's static rate. ${verdict('Aim 50%', share >= 0.5)}.`;
  });
  printTable(ratios);
  printTable(details);
  if (ceilingNote) print(ceilingNote);
  print(
    'Response caches and working pyramids are off. PSNR is the median of sample replies against the uncompressed picture.',
  );
}

/** One of median weight. */
async function typicalTile(server, requests) {
  const tiles = [];
  for (let at = 0; at < requests.length; at += Math.ceil(requests.length / 41)) {
    tiles.push({ request: requests[at], ...(await get(server, requests[at].path)) });
  }
  return tiles.sort((a, b) => a.body.length - b.body.length)[tiles.length >> 1];
}
