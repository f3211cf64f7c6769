import type { Command } from 'commander';
import { integer, withBatchOptions, withExamples } from '../options.js';
import type { InspectOptions } from './inspect.js';

export function addInspectCommand(program: Command): void {
  const command = program
    .command('inspect')
    .summary('Describe images, and what would make them faster.')
    .description(
      'Describe images: their layout, colour and metadata, the route their tiles take, and what would make them faster.',
    )
    .option('--page <n>', 'the page to describe', integer(1, 100_000), 1)
    .option('--request <path>', 'say which route the end of an IIIF image URL takes, and why not a quicker one')
    .option('--metadata', 'list every EXIF, IPTC and XMP field');
  withExamples(
    withBatchOptions(command),
    'casaba inspect scan.tif',
    'casaba inspect scan.tif --request 0,0,1024,1024/512,/90/default.jpg',
    'casaba inspect masters/ --json > report.json',
    'casaba inspect --config config.yml maps/1850.jp2',
  ).action(async (inputs: string[], options: InspectOptions) =>
    (await import('./inspect.js')).inspect(inputs, options),
  );
}
