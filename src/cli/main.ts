import { Command } from 'commander';
import { VERSION } from '../support/package.js';
import { reportFailure } from './failure.js';
import { addServeCommand } from './serve.js';

const program = new Command('casaba')
  .description('A fast IIIF image server for libraries, museums and archives.')
  .version(VERSION)
  .showHelpAfterError('Add --help for usage.');

// A command loads what it needs when it runs, so that the others, and the primary process of a server, stay light.
addServeCommand(program);

await program.parseAsync().catch(reportFailure);
