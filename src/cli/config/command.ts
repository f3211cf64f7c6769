import type { Command } from '@commander-js/extra-typings';
import {
  jsonOption,
  type OptionsOf,
  pathname,
  withCommonOptions,
  withExamples,
  withWritingOptions,
} from '../options.js';

export type CheckOptions = OptionsOf<typeof addCheckCommand>;
export type ConvertOptions = OptionsOf<typeof addConvertCommand>;

export function addConfigCommand(program: Command): void {
  const config = program.command('config').description('Check or convert a configuration file.');
  addCheckCommand(config);
  addConvertCommand(config);
}

function addCheckCommand(config: Command) {
  const check = withCommonOptions(config.command('check'))
    .summary('Validate a file, and try what it names.')
    .description('Validate a file and the CASABA_* variables, and try the source, caches, delegate and HTTPS key.')
    .argument('[file]', 'the same as --config')
    .option('--identifier <identifier>', 'an image to read from the source')
    .option('--verbose', 'say of each harmless key why it has no effect');
  withExamples(
    check,
    'casaba config check config.yml',
    'casaba config check cantaloupe.properties --identifier maps/1850.tif',
  ).action(async (file, options) => {
    await (await import('./check.js')).checkConfig({ ...options, config: file ?? options.config });
  });
  return check;
}

function addConvertCommand(config: Command) {
  const convert = withWritingOptions(config.command('convert'), 'replace the output if it exists')
    .summary("Write a Galia or Cantaloupe file as Casaba's YAML.")
    .description('Write a Galia or Cantaloupe file, with those it extends, as one YAML file, and list what is dropped.')
    .argument('<file>', 'a YAML or properties file')
    .option('-o, --out <file>', 'where to write (default: standard output)', pathname)
    .addOption(jsonOption());
  withExamples(
    convert,
    'casaba config convert cantaloupe.properties --out config.yml',
    'casaba config convert galia/config.yml | less',
  ).action(async (file, options) => (await import('./convert.js')).convert(file, options));
  return convert;
}
