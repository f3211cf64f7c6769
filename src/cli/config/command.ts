import type { Command } from 'commander';
import {
  type CommonOptions,
  jsonOption,
  pathname,
  type WritingOptions,
  withCommonOptions,
  withExamples,
  withWritingOptions,
} from '../options.js';

export interface CheckOptions extends CommonOptions {
  readonly identifier?: string;
  readonly verbose?: boolean;
}

export interface ConvertOptions extends WritingOptions {
  readonly out?: string;
  readonly json?: boolean;
}

export function addConfigCommand(program: Command): void {
  const config = program.command('config').description('Check or convert a configuration file.');

  const check = config
    .command('check')
    .summary('Validate a file, and try what it names.')
    .description('Validate a file and the CASABA_* variables, and try the source, caches, delegate and HTTPS key.')
    .argument('[file]', 'the same as --config')
    .option('--identifier <identifier>', 'an image to read from the source')
    .option('--verbose', 'say of each harmless key why it has no effect');
  withExamples(
    withCommonOptions(check),
    'casaba config check config.yml',
    'casaba config check cantaloupe.properties --identifier maps/1850.tif',
  ).action(async (file: string | undefined, options: CheckOptions) => {
    await (await import('./check.js')).checkConfig({ ...options, config: file ?? options.config });
  });

  const convert = config
    .command('convert')
    .summary("Write a Galia or Cantaloupe file as Casaba's YAML.")
    .description('Write a Galia or Cantaloupe file, with those it extends, as one YAML file, and list what is dropped.')
    .argument('<file>', 'a YAML or properties file')
    .option('-o, --out <file>', 'where to write (default: standard output)', pathname)
    .addOption(jsonOption());
  withExamples(
    withWritingOptions(convert, 'replace the output if it exists'),
    'casaba config convert cantaloupe.properties --out config.yml',
    'casaba config convert galia/config.yml | less',
  ).action(async (file: string, options: ConvertOptions) => (await import('./convert.js')).convert(file, options));
}
