import { type Command, InvalidArgumentError, Option } from '@commander-js/extra-typings';
import {
  integer,
  type OptionsOf,
  pathname,
  refuseWithout,
  repeatable,
  tileSizeOption,
  withBatchOptions,
  withExamples,
  withWritingOptions,
} from '../options.js';

const FILE_OPTIONS = [
  'out',
  'lossless',
  'jpegQuality',
  'tileSize',
  'keepExtension',
  'joinPages',
  'flatten',
  'allowDamage',
  'groupByTime',
  'force',
];
const GROUP_FLAGS = ['--min-group', '--time-pattern', '--utc-offset'];

function hours(text: string): number {
  if (/^\d{0,6}\.?\d+$/.test(text) && Number(text) > 0) return Number(text);
  throw new InvalidArgumentError('Expected a number of hours above 0, such as 2 or 0.5.');
}

export type PrepareOptions = OptionsOf<typeof addPrepareCommand>;

export function addPrepareCommand(program: Command) {
  const own = program
    .command('prepare')
    .summary('Convert images to the pyramids that are served fastest.')
    .description(
      'Convert images to tiled pyramidal TIFF, which is served fastest. Files that are up to date are skipped.',
    )
    .option('-o, --out <folder>', 'where to write, keeping the paths below each input folder', pathname)
    .addOption(new Option('--warm', "fill the server's store of working pyramids instead").conflicts(FILE_OPTIONS))
    .addOption(
      new Option('--lossless', 'write Deflate tiles, with alpha and up to 16 bits, instead of JPEG').conflicts(
        'jpegQuality',
      ),
    )
    .option('--jpeg-quality <n>', 'from 90 up, tiles are several times larger', integer(1, 100), 85)
    .addOption(tileSizeOption('the side of a tile').default(256))
    .option('--keep-extension', 'write a.jpg as a.jpg.tif instead of a.tif')
    .option('--join-pages', "write a document's pages into one file instead of a file for each")
    .option('--allow-damage', 'write what can be read of a damaged image, instead of failing')
    .option('--include <pattern>', 'take only these images from folders, such as "*.jp2" (may be repeated)', repeatable)
    .option('--exclude <pattern>', 'leave out these files and folders, such as "targets" (may be repeated)', repeatable)
    .option('--flatten', 'drop subfolders')
    .option('--group-by-time <hours>', 'make a folder for each shoot, whose captures are at most this far apart', hours)
    .option('--min-group <n>', 'the fewest captures that make a shoot', integer(1, 1_000_000), 2)
    .option('--time-pattern <pattern>', 'how names give the time, such as dd.mm.yyyy_hhmm or %y%m%d-%H%M%S')
    .option('--utc-offset <offset>', 'the zone of times that give none, such as +02:00 (default: local time)');
  const command = withBatchOptions(withWritingOptions(own, 'replace prepared files that are not up to date'));
  withExamples(
    command,
    'casaba prepare masters/ --out images/',
    'casaba prepare scans/*.jp2 --out images/ --lossless --dry-run',
    'casaba prepare delivery/ --out images/ --include "*.jp2" --exclude targets',
    'casaba prepare herbal.pdf --out images/ --join-pages',
    'casaba prepare card/ --out shoots/ --group-by-time 2 --min-group 5 --flatten',
    'casaba prepare --warm --config config.yml images/',
  ).action(async (inputs, options) => {
    if (options.groupByTime === undefined) refuseWithout(command, '--group-by-time', GROUP_FLAGS);
    if (options.warm) return (await import('./warm.js')).warm(inputs, options);
    if (options.out === undefined) return command.error('error: give --out <folder>, or --warm');
    return (await import('./prepare.js')).prepare(inputs, options.out, options);
  });
  return command;
}
