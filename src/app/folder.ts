import { statSync } from 'node:fs';
import { join, resolve, sep } from 'node:path';
import { CasabaError } from '../support/errors.js';

/** The settings that make a folder the source, with each file's path in it as its identifier. */
export function folderSettings(folder: string): Record<string, unknown> {
  const stat = statSync(folder, { throwIfNoEntry: false });
  if (!stat?.isDirectory()) {
    const problem = stat ? 'is a file; give the folder that holds it' : 'does not exist';
    throw new CasabaError('BAD_CONFIG', `The folder ${resolve(folder)} ${problem}.`);
  }
  return {
    'source.static': 'FilesystemSource',
    'source.delegate': false,
    'source.FilesystemSource.lookup_strategy': 'BasicLookupStrategy',
    'source.FilesystemSource.BasicLookupStrategy.path_prefix': join(resolve(folder), sep),
  };
}
