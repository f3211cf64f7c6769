import { fileURLToPath } from 'node:url';
import { compare } from '../lib/measure.js';
import { freePort, HOST, start, waitUntilUp } from '../lib/processes.js';
import { columnsOf, figure, print, printTable, verdict } from '../lib/report.js';
import { tileRequests } from '../lib/requests.js';
import { CACHES_OFF, startCasaba } from '../servers/casaba.js';

async function startBaseline(image) {
  const port = await freePort();
  const script = fileURLToPath(new URL('../servers/sharp-baseline.js', import.meta.url));
  const handle = start(process.execPath, [script, image.path, String(port)]);
  const url = `http://${HOST}:${port}`;
  await waitUntilUp(handle, `${url}/health`);
  return { name: 'sharp per request', url, pids: [handle.pid], stop: handle.stop };
}

export async function run(bench) {
  const image = await bench.fixtures.jpegPyramid();
  const servers = [await startCasaba(bench, CACHES_OFF), await startBaseline(image)];
  const [casaba, baseline] = await compare(servers, image, tileRequests(image, 256), bench.options);
  printTable([casaba, baseline].map(columnsOf));
  const ratio = casaba.rate / baseline.rate;
  print(
    `256 px tiles, caches off: ${figure(ratio)} times the baseline. ${verdict('Target 10', ratio >= 10 && !casaba.errors)}.`,
  );
}
