import type { Command } from '@commander-js/extra-typings';
import { integer, type OptionsOf, withBatchOptions, withExamples } from '../options.js';

export type InspectOptions = OptionsOf<typeof addInspectCommand>;

export function addInspectCommand(program: Command) {
  const own = program
    .command('inspect')
    .summary('Describe images, and what would make them faster.')
    .description(
      'Describe images: their layout, colour and metadata, the route their tiles take, and what would make them faster.',
    )
    .option('--page <n>', 'the page to describe', integer(1, 100_000), 1)
    .option('--request <path>', 'say which route the end of an IIIF image URL takes, and why not a quicker one')
    .option('--metadata', 'list every EXIF, IPTC and XMP field');
  const command = withBatchOptions(own);
  withExamples(
    command,
    'casaba inspect scan.tif',
    'casaba inspect scan.tif --request 0,0,1024,1024/512,/90/default.jpg',
    'casaba inspect masters/ --json > report.json',
    'casaba inspect --config config.yml maps/1850.jp2',
  ).action(async (inputs, options) => (await import('./inspect.js')).inspect(inputs, options));
  return command;
}
