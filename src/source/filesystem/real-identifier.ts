import { realpathSync } from 'node:fs';
import { join, sep } from 'node:path';
import type { Config } from '../../config/config.js';
import type { Identifier } from '../../image/index.js';
import { layoutOf } from './layout.js';

const FILE = 'file://';

/** The identifier that leads to an opened file by no symbolic link. It is undefined unless the file is in the folder. */
export function realIdentifier(config: Config, location: string): Identifier | undefined {
  const hasFolder = config.get('source.FilesystemSource.BasicLookupStrategy.path_prefix')?.trim();
  const isBasic = config.get('source.FilesystemSource.lookup_strategy') === 'BasicLookupStrategy';
  if (!location.startsWith(FILE) || !hasFolder || !isBasic) return undefined;
  const { folder, namePrefix, suffix } = layoutOf(config);
  const [start, path] = [join(resolved(folder), sep) + namePrefix, location.slice(FILE.length)];
  if (!path.startsWith(start)) return undefined;
  const name = path.slice(start.length).replaceAll(sep, '/');
  return name.endsWith(suffix) ? name.slice(0, name.length - suffix.length) : name;
}

/** A file given on the command line may be read while the configured folder does not exist. */
function resolved(folder: string): string {
  try {
    return realpathSync.native(folder);
  } catch {
    return folder;
  }
}
