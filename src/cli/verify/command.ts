import { type Command, Option } from '@commander-js/extra-typings';
import { type OptionsOf, withBatchOptions, withExamples } from '../options.js';

export type VerifyOptions = OptionsOf<typeof addVerifyCommand>;

export function addVerifyCommand(program: Command) {
  const own = program
    .command('verify')
    .summary('Check a delivery for damage before publishing it.')
    .description(
      'Decode every page in full, check METS, text files and BagIt checksums, and print what is wrong. Exits 1 on damage.',
    )
    .addOption(new Option('--csv', 'print CSV instead of text').conflicts('json'));
  const command = withBatchOptions(own);
  withExamples(command, 'casaba verify delivery/', 'casaba verify delivery/ --csv > problems.csv').action(
    async (inputs, options) => (await import('./verify.js')).verify(inputs, options),
  );
  return command;
}
