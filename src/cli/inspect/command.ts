import type { Command } from 'commander';
import { type BatchOptions, integer, withBatchOptions, withExamples } from '../options.js';

export interface InspectOptions extends BatchOptions {
  readonly page: number;
  readonly metadata?: boolean;
}

export function addInspectCommand(program: Command): void {
  const command = program
    .command('inspect')
    .summary('Describe images, and what would make them faster.')
    .description(
      'Describe images: their layout, colour and metadata, the route their tiles take, and what would make them faster.',
    )
    .option('--page <n>', 'the page to describe', integer(1, 100_000), 1)
    .option('--metadata', 'list every EXIF, IPTC and XMP field');
  withExamples(
    withBatchOptions(command),
    'casaba inspect scan.tif',
    'casaba inspect masters/ --json > report.json',
    'casaba inspect --config config.yml maps/1850.jp2',
  ).action(async (inputs: string[], options: InspectOptions) =>
    (await import('./inspect.js')).inspect(inputs, options),
  );
}
