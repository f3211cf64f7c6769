import { compare } from '../lib/measure.js';
import { columnsOf, print, printTable } from '../lib/report.js';
import { forEachWorkload } from '../lib/workloads.js';
import { startCasaba, waitForPyramid } from '../servers/casaba.js';

export async function run(bench) {
  const rows = [];
  await forEachWorkload(bench, async ({ name, image, requests, jp2 }) => {
    const server = await startCasaba(bench, {});
    if (jp2) await waitForPyramid(server, image);
    const [result] = await compare([server], image, requests, bench.options);
    rows.push({ Workload: name, ...columnsOf(result) });
  });
  printTable(rows);
  print('Timed once any working pyramid is ready. Requests repeat, so the variant cache answers more in each run.');
}
