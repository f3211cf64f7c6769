import { compare } from '../lib/measure.js';
import { figure, megabytes, print, printTable, verdict } from '../lib/report.js';
import { tileRequests } from '../lib/requests.js';
import { memoryOf, watch } from '../lib/usage.js';
import { forEachChosen } from '../lib/workloads.js';
import { CACHES_OFF, startCasaba, waitForPyramid } from '../servers/casaba.js';

const SOURCES = [
  { name: 'Flat JPEG', fixture: 'flatJpeg', target: 100 },
  { name: 'Tiled JP2', fixture: 'tiledJp2', target: 30 },
  { name: 'Untiled JP2', fixture: 'untiledJp2', target: 30 },
];

export async function run(bench) {
  const rows = [];
  await forEachChosen(SOURCES, bench.options, async ({ name, fixture, target }) => {
    const image = await bench.fixtures[fixture]();
    const server = await startCasaba(bench, { 'cache.server.variant.enabled': false }, 'With a working pyramid');
    const idle = memoryOf(server);
    const started = performance.now();
    const build = await watch(server, () => waitForPyramid(server, image), 100);
    const seconds = (performance.now() - started) / 1000;

    const servers = [await startCasaba(bench, CACHES_OFF, 'Without'), server];
    const [before, after] = await compare(servers, image, tileRequests(image, 256), bench.options);
    const gain = after.rate / before.rate;
    rows.push({
      Source: name,
      'Ready after': figure(seconds, ' s'),
      'Idle memory': megabytes(idle),
      'Peak memory': `${megabytes(build.memory)} (${verdict('under 500', build.memory < 500 * 2 ** 20)})`,
      'Tiles/s before': figure(before.rate),
      'Tiles/s after': figure(after.rate),
      Gain: `${figure(gain, 'x')} (${verdict(`${target}x`, gain >= target && !after.errors)})`,
      Errors: before.errors + after.errors,
    });
  });
  printTable(rows);
  print(
    "256 px tiles, variant cache off. Memory is the whole server's, while it builds and answers one tile at a time.",
  );
}
