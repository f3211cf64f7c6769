import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { compare } from '../lib/measure.js';
import { scratchDir } from '../lib/processes.js';
import { columnsOf, figure, print, printTable, verdict } from '../lib/report.js';
import { tileRequests } from '../lib/requests.js';
import { CACHES_OFF, startCasaba } from '../servers/casaba.js';

const SCRIPT = "export default class { authorize() { return !this.context.requestHeaders['x-refuse']; } }\n";

export async function run(bench) {
  const image = await bench.fixtures.jpegPyramid();
  const pathname = join(scratchDir(), 'delegates.ts');
  writeFileSync(pathname, SCRIPT);
  const settings = { ...CACHES_OFF, 'delegate.enabled': true, 'delegate.pathname': pathname };
  const servers = [await startCasaba(bench, CACHES_OFF), await startCasaba(bench, settings, 'Casaba with a delegate')];
  const requests = tileRequests(image, 256);

  const probe = await fetch(servers[1].url + requests[0].path, { headers: { 'x-refuse': 'yes' } });
  await probe.arrayBuffer();
  if (probe.status !== 403) throw new Error(`The delegate is not in force: a refused request got ${probe.status}.`);

  const [plain, delegated] = await compare(servers, image, requests, bench.options);
  printTable([plain, delegated].map(columnsOf));
  const cost = 100 * (1 - delegated.rate / plain.rate);
  print(
    `The delegate costs ${figure(cost)}% of the stored-tile rate. ${verdict('Under 15%', cost < 15 && !delegated.errors)}.`,
  );
}
