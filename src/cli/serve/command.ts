import { statSync } from 'node:fs';
import type { Command } from '@commander-js/extra-typings';
import { beginStart } from '../../support/runtime-tuning.js';
import { integer, type OptionsOf } from '../options.js';

const EXAMPLES = `
Examples:
  casaba serve ~/scans                 a folder, with a viewer at http://127.0.0.1:8182/
  casaba serve --config config.yml     a Casaba, Galia or Cantaloupe configuration file
  casaba serve --host 0.0.0.0 /images  on every interface

Flags win over CASABA_* variables, which win over the file.`;

export type ServeFlags = OptionsOf<typeof addServeCommand>;

export function addServeCommand(program: Command) {
  const command = program
    .command('serve')
    .description('Serve images over IIIF and Deep Zoom.')
    .argument(
      '[folder]',
      'serve the images in this folder, whatever source the configuration names; or a configuration file',
    )
    .option('-c, --config <file>', 'a YAML or properties file (default: $CASABA_CONFIG)')
    .option('--host <address>', 'the address to listen on (default: 127.0.0.1)')
    .option('-p, --port <number>', 'the port to listen on (default: 8182)', integer(0, 65_535))
    .option('--demo', 'with no folder or file given, serve a generated image under the identifier "demo"')
    .addHelpText('after', EXAMPLES);
  command.action(async (folder, flags) => {
    beginStart();
    const { serve } = await import('./run.js');
    const isConfig = folder !== undefined && flags.config === undefined && isConfigFile(folder);
    await (isConfig ? serve(undefined, { ...flags, config: folder }) : serve(folder, flags));
  });
  return command;
}

function isConfigFile(path: string): boolean {
  return /\.(ya?ml|properties)$/i.test(path) && !statSync(path, { throwIfNoEntry: false })?.isDirectory();
}
