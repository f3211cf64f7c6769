import { compare } from '../lib/measure.js';
import { columnsOf, figure, print, printTable, verdict } from '../lib/report.js';
import { tileRequests } from '../lib/requests.js';
import { CACHES_OFF, startCasaba } from '../servers/casaba.js';
import { startScript } from '../servers/script.js';

export async function run(bench) {
  const image = await bench.fixtures.jpegPyramid();
  const servers = [
    await startCasaba(bench, CACHES_OFF),
    await startScript('sharp per request', 'sharp-baseline.js', image.path),
  ];
  const [casaba, baseline] = await compare(servers, image, tileRequests(image, 256), bench.options);
  printTable([casaba, baseline].map(columnsOf));
  const ratio = casaba.rate / baseline.rate;
  print(
    `256 px tiles, caches off: ${figure(ratio)} times the baseline. ${verdict('Target 10', ratio >= 10 && !casaba.errors)}.`,
  );
}
