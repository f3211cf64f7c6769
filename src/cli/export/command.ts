import { extname } from 'node:path';
import { type Command, type CommandUnknownOpts, Option } from '@commander-js/extra-typings';
import {
  integer,
  type OptionsOf,
  pathname,
  refuseWithout,
  tileSizeOption,
  withBatchOptions,
  withExamples,
  withWritingOptions,
} from '../options.js';

const VARIANT_OPTIONS = ['region', 'size', 'rotation', 'name', 'start'];

export type ExportOptions = OptionsOf<typeof addExportCommand>;

export function addExportCommand(program: Command) {
  const own = program
    .command('export')
    .summary('Write crops, sizes and pages of images, or static tile sets.')
    .description('Write variants of images as the server would make them, or tile sets for a plain web server.')
    .requiredOption('-o, --out <path>', 'the folder to write to, or a file such as thumb.jpg or book.pdf', pathname)
    .option('--region <region>', 'full, square, x,y,w,h or pct:x,y,w,h', 'full')
    .option('--size <size>', 'max, "w,", ",h", "w,h", "!w,h" or pct:n, with ^ in front to enlarge', 'max')
    .option('--rotation <degrees>', 'clockwise, with ! in front to mirror first', '0')
    .option('--quality <quality>', 'default, color, gray or bitonal; a number is taken for --jpeg-quality', 'default')
    .addOption(new Option('--format <extension>', 'one that "casaba formats" lists (default: jpg)').conflicts('name'))
    .option('--jpeg-quality <n>', 'encode every JPEG anew, at this quality', integer(1, 100))
    .option('--bands <numbers>', 'one band to show as grey, or three as red, green and blue, such as 4,2,1')
    .option('--window <low,high>', 'the sample values to show as black and as white')
    .option('--gamma <number>', 'above 1 lightens, and below 1 darkens')
    .option('--invert', 'make a negative')
    .option('--time <hh:mm:ss>', 'the frame of a video')
    .option('--pages <ranges>', 'such as 3, 2..5, 2..-2 or 1,4..; negatives count from the end (default: all)')
    .option('--name <pattern>', 'a file name with %d, %03d, {name}, {page} or {page:3}; its extension gives the format')
    .option('--start <n>', 'the first number for %d', integer(0, 1e12), 1)
    .option('--allow-damage', 'write what can be read of a damaged image, instead of failing')
    .option('--flatten', 'drop subfolders')
    .addOption(
      new Option('--static <base-url>', 'write level 0 tile sets, to be served at this URL').conflicts(VARIANT_OPTIONS),
    )
    .option('--no-manifest', 'write no IIIF manifests beside the tile sets')
    .addOption(tileSizeOption('the side of a static tile').default(512))
    .addOption(new Option('--api <version>', "a tile set's IIIF Image API").choices(['2', '3'] as const).default('3'));
  const command = withBatchOptions(withWritingOptions(own, 'replace outputs that exist'));
  withExamples(
    command,
    "casaba export masters/ --out thumbnails/ --size '!400,400'",
    "casaba export book.pdf --out pages/ --pages=2..-2 --name 'p%03d.png' --start 7",
    'casaba export map.tif --out details/ --region 2000,1000,800,600 --rotation 90',
    'casaba export scans/ --out scans.pdf',
    'casaba export map.tif --out site/iiif/ --static https://example.org/iiif',
  ).action(async (inputs, given) => {
    const options = /^\d+$/.test(given.quality) ? withJpegQuality(given, command) : given;
    if (options.static !== undefined)
      return (await import('./static.js')).exportStatic(inputs, options.static, options);
    refuseWithout(command, '--static', ['--tile-size', '--api', '--no-manifest']);
    if (!/%\d*d/.test(options.name ?? '')) refuseWithout(command, 'a --name with %d in it', ['--start']);
    return (await import('./variants.js')).exportVariants(inputs, options);
  });
  return command;
}

/** Treats a number after --quality as a JPEG quality, as most tools do, although in IIIF a quality is a colour mode. */
function withJpegQuality(options: ExportOptions, command: CommandUnknownOpts): ExportOptions {
  const jpegQuality = Number(options.quality);
  const format = options.format ?? extname(options.name ?? options.out).slice(1);
  if (/^(png|gif|tiff?|webp|avif|jp2|jxl)$/i.test(format)) {
    command.error(
      `error: a number for --quality is JPEG's. The encoder.* keys of --config set how ${format} is written`,
    );
  }
  if (options.jpegQuality !== undefined || jpegQuality < 1 || jpegQuality > 100) {
    command.error('error: give one JPEG quality from 1 to 100, as --jpeg-quality 90');
  }
  return { ...options, quality: 'default', jpegQuality };
}
