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

const SUITES = {
  baseline: 'tiles beside a plain sharp pipeline per request',
  'first-view': 'a visit to a master that the server has never seen, beside IIPImage',
  iipimage: 'every workload beside IIPImage, with caches off',
  limits: 'where the time goes in the workloads that are near their target or miss it',
  start: "idle memory, and a new server's first second",
  checkout: 'stored and joined tiles beside another checkout of Casaba',
  defaults: 'the main workloads with the default caches and working pyramids on',
  scale: 'an image of ten times the pixels, and the first tile of 10,000 files',
  delegate: 'the cost of TypeScript and Ruby delegates, and of access rules',
  pyramid: 'building working pyramids, and the tile rate before and after',
  origin: 'reads and bytes per tile from a slow HTTP origin',
  overload: 'tiles, exports and costly sources far over capacity, in 512 MB and in 1 GB',
  soak: 'memory and open files under a long load over 2,000 images',
  replicas: 'two replicas that share working pyramids and variants in S3',
  fixtures: 'only builds the images that the others use',
};

const GROUPS = {
  main: ['first-view', 'iipimage', 'limits', 'start', 'overload', 'soak'],
  all: Object.keys(SUITES).filter((name) => name !== 'fixtures'),
};

const DOCS = fileURLToPath(new URL('../docs', import.meta.url));
const FIXTURES = fileURLToPath(new URL('../.cache/bench', import.meta.url));
/** The warm-up is long because V8 compiles on the cores that the load is using, which can take a quarter of a minute. */
const FULL = {
  megapixels: 85,
  seconds: 2,
  rounds: 5,
  warmUp: 20,
  files: 10_000,
  soakSeconds: 120,
  overloadSeconds: 10,
};
const QUICK = { megapixels: 3, seconds: 1, rounds: 1, warmUp: 1, files: 100, soakSeconds: 3, overloadSeconds: 2 };

function count(text) {
  if (!/^[1-9]\d*$/.test(text)) throw new InvalidArgumentError('Expected a whole number above 0.');
  return Number(text);
}

function addSetting(text, settings) {
  const [, name, value] = /^([^=]+)=(.*)$/.exec(text) ?? [];
  if (!name) throw new InvalidArgumentError('Expected KEY=VALUE.');
  return { ...settings, [name]: value };
}

const summaries = { ...SUITES, main: GROUPS.main.join(', '), all: 'every suite' };
const suiteList = Object.entries(summaries).map(([name, summary]) => `  ${name.padEnd(12)}${summary}`);
const command = new Command('npm run bench --')
  .argument('[suites...]', 'suites to run', ['first-view', 'iipimage'])
  .addOption(
    new Option('--publish', 'write the results into docs/performance.md, and their charts into docs/images')
      // The page shows every row, on the usual image and settings.
      .conflicts(['quick', 'only', 'set', 'megapixels']),
  )
  .option('--quick', 'a small image and one-second runs, to try the harness')
  .option('--megapixels <n>', `size of the test image (${FULL.megapixels})`, count)
  .option('--seconds <n>', `length of a run; twice that for JPEG 2000 (${FULL.seconds})`, count)
  .option('--rounds <n>', `runs of each server (${FULL.rounds})`, count)
  .option('--warm-up <n>', `seconds of load on Casaba before it is timed (${FULL.warmUp})`, count)
  .option('--files <n>', `distinct files in the scale suite; the soak uses a fifth (${FULL.files})`, count)
  .option('--soak-seconds <n>', `length of the soak (${FULL.soakSeconds})`, count)
  .option('--overload-seconds <n>', `length of the overload (${FULL.overloadSeconds})`, count)
  .option('--only <texts>', 'only the rows whose name holds one of these texts, separated by commas')
  .option('--details', 'also print all that was measured of each server')
  .option('--against <folder>', 'a built checkout of Casaba, for the checkout suite')
  .option('--fixtures <folder>', 'where the images are kept (CASABA_FIXTURES)', process.env.CASABA_FIXTURES ?? FIXTURES)
  .option('--iipsrv <path>', 'iipsrv.fcgi of IIPImage 1.3 (IIPSRV)', process.env.IIPSRV)
  .option('--set <key=value>', "a configuration key for Casaba, over the suite's own; may be repeated", addSetting)
  .addHelpText('after', `\nSuites:\n${suiteList.join('\n')}`)
  .parse();

const options = { ...(command.opts().quick ? QUICK : FULL), ...command.opts() };
const names = command.processedArgs[0].flatMap((name) => (Object.hasOwn(GROUPS, name) ? GROUPS[name] : name));
for (const name of names) {
  if (!Object.hasOwn(SUITES, name)) command.error(`There is no suite "${name}". Choose from:\n${suiteList.join('\n')}`);
  try {
    if (options.publish) checkPlace(DOCS, name);
  } catch (error) {
    command.error(error.message);
  }
}

sharp.cache(false);
const fixtures = await createFixtures(options.megapixels, process.env.CASABA_CORPUS, resolve(options.fixtures));
print(
  `The machine has ${availableParallelism()} cores of ${cpus()[0]?.model} and ${Math.round(totalmem() / 2 ** 30)} GB, and runs Node.js ${process.versions.node}.`,
  `The test image is ${fixtures.description}.`,
  `The load comes from ${hasWrk ? 'wrk' : 'the built-in client, as wrk is not installed,'} on the same cores, over 8 connections.`,
);
if (options.publish) publish(DOCS, 'machine', takePrinted());

for (const name of names) {
  const started = performance.now();
  console.log(`## ${name}: ${SUITES[name]}\n`);
  takePrinted();
  try {
    const suite = await import(`./suites/${name}.js`);
    const chart = await suite.run({ options, fixtures });
    if (options.publish) publish(DOCS, name, takePrinted(), chart);
  } catch (error) {
    print(`${error instanceof Skip ? 'Skipped' : 'Failed'}: ${error.message}`);
    if (options.publish) progress(`the page keeps its earlier results for ${name}`);
    if (options.publish || !(error instanceof Skip)) process.exitCode = 1;
  } finally {
    await stopAll();
  }
  progress(`${name} took ${Math.round((performance.now() - started) / 1000)} s`);
}
