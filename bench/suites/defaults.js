import { compare } from '../lib/measure.js';
import { figure, MB, print, printTable, timingOf } from '../lib/report.js';
import { forEachWorkload, WORKLOADS } from '../lib/workloads.js';
import { startCasaba, waitForPyramid } from '../servers/casaba.js';

export async function run(bench) {
  const rows = [];
  const workloads = WORKLOADS.filter(({ main }) => main);
  await forEachWorkload(bench, workloads, async ({ name, image, requests, jp2 }) => {
    const server = await startCasaba(bench, {});
    if (jp2) await waitForPyramid(server, image);
    const [result] = await compare([server], image, requests, bench.options);
    rows.push({
      Workload: name,
      'Replies/s': figure(result.rate),
      'p99, ms': figure(result.p99),
      'Peak memory, MB': figure(result.memory / MB),
      Errors: result.errors,
    });
  });
  printTable(rows);
  print('Timing begins once any working pyramid is ready.', timingOf(bench.options));
}
