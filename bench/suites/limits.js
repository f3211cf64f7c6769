import { drive } from '../lib/load.js';
import { measure } from '../lib/measure.js';
import { needProgram } from '../lib/processes.js';
import { NAMING_OPTION, profile } from '../lib/profile.js';
import { figure, print, printTable } from '../lib/report.js';
import { pathsOf, shuffled } from '../lib/requests.js';
import { forEachWorkload, WORKLOADS } from '../lib/workloads.js';
import { CACHES_OFF, startCasaba } from '../servers/casaba.js';
import { findIipsrv, startIipsrv } from '../servers/iipsrv.js';

const PROFILE_SECONDS = 4;

export async function run(bench) {
  const { options } = bench;
  needProgram('perf');
  findIipsrv(options);
  const rows = [];
  const workloads = options.only ? WORKLOADS : WORKLOADS.filter(({ close }) => close);
  await forEachWorkload(bench, workloads, async (workload) => {
    const { name, image, requests, settings, jp2 } = workload;
    const casaba = await startCasaba({ ...bench, nodeOptions: NAMING_OPTION }, { ...CACHES_OFF, ...settings });
    // The peer's wrong pictures are published with the iipimage suite, and once is enough.
    const servers = [casaba, { ...(await startIipsrv(bench, workload)), unreported: true }];
    try {
      const entries = servers.map((server) => ({ server, image, requests }));
      const [own, peer] = await measure(entries, { ...options, rounds: 2, seconds: options.seconds * (jp2 ? 2 : 1) });
      const load = drive(casaba, shuffled(pathsOf(requests), 1), PROFILE_SECONDS + 1);
      const [shares] = await Promise.all([profile(casaba, PROFILE_SECONDS), load]);
      const percent = (share) => `${Math.round(100 * share)}%`;
      rows.push({
        Workload: name,
        Ratio: figure(own.rate / peer.rate),
        Codecs: percent(shares.codecs),
        'Pixels and files': percent(shares.own),
        'Kernel and C library': percent(shares.system),
        'Compiling and collecting': percent(shares.engine),
        'Other JavaScript': percent(shares.rest),
        'Ratio at best': figure(own.rate / peer.rate / (shares.codecs + shares.own + shares.system)),
      });
    } finally {
      await Promise.all(servers.map((server) => server.stop()));
    }
  });
  printTable(rows);
  print(
    `The shares are of Casaba's processor time over ${PROFILE_SECONDS} s. The ratios to IIPImage are from two runs just before.`,
  );
}
