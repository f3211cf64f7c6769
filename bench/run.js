// Runs the benchmark suites and prints their results as Markdown. Progress goes to standard error.
import { availableParallelism, cpus, totalmem } from 'node:os';
import { resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { Command, InvalidArgumentError, Option } from 'commander';
import sharp from 'sharp';
import { createFixtures } from './lib/fixtures.js';
import { hasWrk } from './lib/load.js';
import { stopAll } from './lib/processes.js';
import { checkPlace, publish } from './lib/publish.js';
import { print, progress, Skip, takePrinted } from './lib/report.js';
import { CONNECTIONS } from './lib/visit.js';

const SUITES = {
  visits: "a reader's visit to an image that no cache has seen, beside IIPImage and from a slow S3",
  floods: 'one kind of request as fast as it is answered, beside IIPImage, with caches off',
  memory: 'memory and open files when idle, and under a long load over many images',
  'decoder-memory': "each decoder's peak memory, beside the estimate by which its work is admitted",
  'first-view': 'a visit to a flat or tiled master, by the tiles that each server advertises',
  checkout: 'floods beside another checkout of Casaba',
  delegate: 'the cost of TypeScript and Ruby delegates, and of access rules',
  crawler: 'a reader among crawlers, in 512 MB and in 1 GB',
  search: 'the first and later searches of a book of 1,000 pages, and of one of 10,000',
  replicas: 'two replicas that share working pyramids and variants in S3',
  fixtures: 'only builds the images that the others use',
};

const PAGE = fileURLToPath(new URL('../docs/performance.md', import.meta.url));
const CAPACITY_PAGE = fileURLToPath(new URL('../docs/reference/capacity.md', import.meta.url));
const pageOf = (suite) => (['decoder-memory', 'crawler', 'search'].includes(suite) ? CAPACITY_PAGE : PAGE);
const README = fileURLToPath(new URL('../README.md', import.meta.url));
const FIXTURES = fileURLToPath(new URL('../.cache/bench', import.meta.url));
/** The warm-up is long because V8 compiles on the cores that the load is using, which takes about ten seconds. */
const FULL = {
  megapixels: 85,
  seconds: 2,
  rounds: 3,
  warmUp: 12,
  files: 2000,
  soakSeconds: 120,
  crawlSeconds: 40,
};
const QUICK = { megapixels: 3, seconds: 1, rounds: 1, warmUp: 1, files: 20, soakSeconds: 4, crawlSeconds: 2 };

function count(text) {
  if (!/^[1-9]\d*$/.test(text)) throw new InvalidArgumentError('Expected a whole number above 0.');
  return Number(text);
}

function addSetting(text, settings) {
  const [, name, value] = /^([^=]+)=(.*)$/.exec(text) ?? [];
  if (!name) throw new InvalidArgumentError('Expected KEY=VALUE.');
  return { ...settings, [name]: value };
}

const suiteList = Object.entries(SUITES).map(([name, summary]) => `  ${name.padEnd(16)}${summary}`);
const command = new Command('npm run bench --')
  .argument('[suites...]', 'suites to run', ['visits'])
  .addOption(
    new Option('--publish', 'write the results into the manual and README.md')
      // The page shows every row, on the usual image and settings.
      .conflicts(['quick', 'only', 'visits', 'replay', 'tileSize', 'connections', 'details', 'set', 'megapixels']),
  )
  .option('--quick', 'a small image and one-second runs, to try the harness')
  .option('--megapixels <n>', `size of the test image (${FULL.megapixels})`, count)
  .option('--seconds <n>', `length of a run; twice that for JPEG 2000 (${FULL.seconds})`, count)
  .option('--rounds <n>', `runs of each server (${FULL.rounds})`, count)
  .option('--warm-up <n>', `seconds of load on Casaba before it is timed (${FULL.warmUp})`, count)
  .option('--files <n>', `distinct files in the memory suite (${FULL.files})`, count)
  .option('--soak-seconds <n>', `length of the memory suite's load (${FULL.soakSeconds})`, count)
  .option('--crawl-seconds <n>', `length of the crawl (${FULL.crawlSeconds})`, count)
  .option('--only <texts>', 'only the rows whose name holds one of these texts, separated by commas')
  .option('--visits <texts>', 'only the visits whose name holds one of these texts')
  .option('--replay <files...>', 'lists of Image API URLs, one a line, to send in place of the generated visits')
  .option('--tile-size <n>', 'the side of the tiles in the generated visits', count, 256)
  .option('--connections <n>', 'the connections of a visit', count, CONNECTIONS)
  .option('--details', 'also print all that was measured of each server')
  .option('--against <folder>', 'a built checkout of Casaba, for the checkout suite')
  .option('--fixtures <folder>', 'where the images are kept (CASABA_FIXTURES)', process.env.CASABA_FIXTURES ?? FIXTURES)
  .option('--iipsrv <path>', 'iipsrv.fcgi of IIPImage 1.3 (IIPSRV)', process.env.IIPSRV)
  .option('--set <key=value>', "a configuration key for Casaba, over the suite's own; may be repeated", addSetting)
  .addHelpText('after', `\nSuites:\n${suiteList.join('\n')}`)
  .parse();

const options = { ...(command.opts().quick ? QUICK : FULL), ...command.opts() };
const names = command.processedArgs[0];
for (const name of names) {
  if (!Object.hasOwn(SUITES, name)) command.error(`There is no suite "${name}". Choose from:\n${suiteList.join('\n')}`);
  try {
    if (options.publish) checkPlace(pageOf(name), name);
  } catch (error) {
    command.error(error.message);
  }
}

sharp.cache(false);
const fixtures = await createFixtures(options.megapixels, process.env.CASABA_CORPUS, resolve(options.fixtures));
print(
  `The machine has ${availableParallelism()} cores of ${cpus()[0]?.model} and ${Math.round(totalmem() / 2 ** 30)} GB, and runs Node.js ${process.versions.node}.`,
  `Floods come from ${hasWrk ? 'wrk' : 'the built-in client'} over 8 connections, to an image of ${fixtures.description}.`,
);
if (options.publish) publish(PAGE, 'machine', takePrinted());

for (const name of names) {
  const started = performance.now();
  console.log(`## ${name}: ${SUITES[name]}\n`);
  takePrinted();
  try {
    const suite = await import(`./suites/${name}.js`);
    const { summary } = (await suite.run({ options, fixtures })) ?? {};
    if (options.publish) publish(pageOf(name), name, takePrinted());
    if (options.publish && summary) publish(README, name, [summary]);
  } catch (error) {
    print(`${error instanceof Skip ? 'Skipped' : 'Failed'}: ${error.message}`);
    if (options.publish) progress(`the page keeps its earlier results for ${name}`);
    if (options.publish || !(error instanceof Skip)) process.exitCode = 1;
  } finally {
    await stopAll();
  }
  progress(`${name} took ${Math.round((performance.now() - started) / 1000)} s`);
}
