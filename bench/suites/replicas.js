import { setTimeout as sleep } from 'node:timers/promises';
import { createJiti } from 'jiti';
import { drive, get } from '../lib/load.js';
import { waitFor } from '../lib/processes.js';
import { figure, print, printTable, verdict } from '../lib/report.js';
import { pathsOf, regionRequests, shuffled, tileRequests } from '../lib/requests.js';
import { verify } from '../lib/verify.js';
import { startCasaba } from '../servers/casaba.js';
import { startNginx } from '../servers/nginx.js';

const SHARED = 20;

export async function run(bench) {
  const image = await bench.fixtures.jpegPyramid();
  const { startS3Server } = await createJiti(import.meta.url).import('../../test/support/s3-server.ts');
  const s3 = await startS3Server();
  const replicas = [];
  try {
    const settings = { ...s3.cacheSettings(), 'cache.server.variant.implementation': 'S3Cache' };
    for (const name of ['Replica 1', 'Replica 2']) replicas.push(await startCasaba(bench, settings, name));
    const regions = regionRequests(image, 200);
    const balancer = await startBalancer(replicas);
    await checkSharing(replicas, regions.slice(0, SHARED));
    await stopOne(balancer, replicas[0], image, regions, bench.options);
  } finally {
    await Promise.all(replicas.map((replica) => replica.stop()));
    await s3.close();
  }
}

function startBalancer(replicas) {
  const servers = replicas.map(({ url }) => `server ${new URL(url).host};`).join(' ');
  return startNginx(
    'nginx',
    'location / { proxy_pass http://casaba; proxy_http_version 1.1; proxy_set_header Connection ""; }',
    `upstream casaba { ${servers} keepalive 16; }`,
  );
}

/** What one replica renders, the other must find in the cache the first time that it is asked. */
async function checkSharing([first, second], requests) {
  const rendered = [];
  for (const { path } of requests) rendered.push(await get(first, path));
  // Entries are written after the reply.
  await waitFor('the cache to be written', 30, async () =>
    /cache/.test((await get(first, requests.at(-1).path)).route),
  );
  let hits = 0;
  for (const [index, { path }] of requests.entries()) {
    const { route, body } = await get(second, path);
    if (/cache/.test(route) && body.equals(rendered[index].body)) hits++;
  }
  print(
    `${hits} of ${SHARED} regions rendered by one replica were cache hits on the other. ${verdict('All', hits === SHARED)}.`,
  );
}

async function stopOne(balancer, replica, image, regions, { seconds }) {
  const paths = shuffled(pathsOf([...tileRequests(image, 256), ...regions]), 1);
  await verify(balancer, image, regions);
  const both = await drive(balancer, paths, seconds);
  const stopping = sleep(seconds * 1000).then(replica.stop);
  const [during, exitCode] = await Promise.all([drive(balancer, paths, 2 * seconds), stopping]);
  const alone = await drive(balancer, paths, seconds);
  await verify(balancer, image, regions);

  const phases = { 'Both replicas': both, 'One gets SIGTERM halfway': during, 'One replica': alone };
  printTable(
    Object.entries(phases).map(([name, run]) => ({
      Phase: name,
      'Replies/s': figure(run.replies / run.seconds),
      p99: figure(run.p99, ' ms'),
      Errors: run.errors,
    })),
  );
  const clean = Object.values(phases).every(({ errors, replies }) => errors === 0 && replies > 0);
  print(`${verdict('No request fails', clean)}. The stopped replica's exit code was ${exitCode}.`);
}
