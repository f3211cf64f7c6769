import { Command } from '@commander-js/extra-typings';
import { CasabaError, systemCodeOf } from '../support/errors.js';
import { VERSION } from '../support/package.js';
import { addCompareCommand } from './compare/command.js';
import { addConfigCommand } from './config/command.js';
import { addExportCommand } from './export/command.js';
import { addInspectCommand } from './inspect/command.js';
import { addListingCommands } from './listings.js';
import { addPrepareCommand } from './prepare/command.js';
import { addServeCommand } from './serve/command.js';
import { addVerifyCommand } from './verify/command.js';

const program = new Command('casaba')
  .description('A fast IIIF image server for libraries, museums and archives.')
  .version(VERSION)
  .showHelpAfterError('Add --help for usage.');

// Each command imports its code only when it runs, so that other commands and the primary process load less.
addServeCommand(program);
addInspectCommand(program);
addVerifyCommand(program);
addPrepareCommand(program);
addExportCommand(program);
addConfigCommand(program);
addCompareCommand(program);
addListingCommands(program);

const args = process.argv.slice(2);
if (![...program.commands.map((command) => command.name()), '--version', '-V'].includes(args[0] ?? '')) {
  await (await import('./plugin-commands.js')).addPluginCommands(program, args);
}

await program.parseAsync().catch((error) => {
  // Only a fault of Casaba's own gets a stack trace.
  const isExpected = error instanceof CasabaError || (error instanceof Error && systemCodeOf(error));
  console.error(isExpected ? `casaba: ${error.message}` : error);
  process.exitCode = 1;
});
