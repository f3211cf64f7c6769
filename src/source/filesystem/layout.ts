import { statSync } from 'node:fs';
import { resolve, sep } from 'node:path';
import type { Config } from '../../config/config.js';
import { attempt, CasabaError } from '../../support/errors.js';
import { allowsOtherSpellings, isChosenSource } from '../lookup.js';

/** How identifiers map to paths: `folder + namePrefix + identifier + suffix`. */
export interface PathScheme {
  /** The folder's absolute path, which ends in a separator. */
  readonly folder: string;
  readonly namePrefix: string;
  readonly suffix: string;
  /** Whether links that lead out of the folder are refused. */
  readonly confined: boolean;
  /** Whether an identifier may start with a slash, because the path prefix does not end in one or is the root. */
  readonly leadingSlash: boolean;
}

export const PREFIX_KEY = 'source.FilesystemSource.BasicLookupStrategy.path_prefix';

export function layoutOf(config: Config): PathScheme {
  const prefix = config.get(PREFIX_KEY);
  if (!prefix?.trim()) {
    throw new CasabaError(
      'BAD_CONFIG',
      `No folder of images is set: pass one to "casaba serve", or set ${PREFIX_KEY}.`,
    );
  }
  const afterSlash = prefix.slice(Math.max(prefix.lastIndexOf('/'), prefix.lastIndexOf(sep)) + 1);
  const namePrefix = afterSlash && !isFolder(prefix) ? afterSlash : '';
  const folder = resolve(prefix.slice(0, prefix.length - namePrefix.length));
  return {
    folder: folder.endsWith(sep) ? folder : folder + sep,
    namePrefix,
    suffix: config.get('source.FilesystemSource.BasicLookupStrategy.path_suffix') ?? '',
    confined: !config.get('source.FilesystemSource.BasicLookupStrategy.allow_external_symlinks'),
    leadingSlash: prefix === '/' || (afterSlash !== namePrefix && allowsOtherSpellings(config)),
  };
}

const isFolder = (path: string) => attempt(() => statSync(path).isDirectory());

/** Whether every identifier is a path below the configured folder. */
export function usesFolder(config: Config): boolean {
  return (
    isChosenSource(config, 'FilesystemSource') &&
    config.get('source.FilesystemSource.lookup_strategy') === 'BasicLookupStrategy'
  );
}

/** Whether there is anywhere to look for images. There is not if a folder is needed and none is set. */
export function hasSource(config: Config): boolean {
  return !usesFolder(config) || !!config.get(PREFIX_KEY)?.trim();
}
