import { homedir } from 'node:os';
import { dirname, isAbsolute, join, resolve, sep } from 'node:path';
import type { Diagnostics, Entry } from './entry.js';
import type { Key } from './key.js';

const PATH_PREFIX = 'source.FilesystemSource.BasicLookupStrategy.path_prefix';

/** Makes a relative path absolute: from the folder of the file that sets it, or else from the working folder. */
export function resolvePath(entry: Entry, key: Key, diagnostics: Diagnostics): Entry {
  const { name, value, place } = entry;
  if (!(key.path || name === PATH_PREFIX) || typeof value !== 'string' || value === '') return entry;
  if (/\p{Cc}/u.test(value)) {
    const text = `${entry.alias ?? name}: a backslash in this path was read as an escape. Use single quotes, or /.`;
    diagnostics.problems.push({ place, text });
  }
  if (sep === '/' && /^([a-z]:[\\/]|\\\\)/i.test(value)) {
    diagnostics.warnings.push({
      place,
      text: `${entry.alias ?? name}: this is a Windows path, and this is not Windows.`,
    });
    return entry;
  }
  if (isAbsolute(value) || /^[a-z][\w+.-]+:\//i.test(value)) return entry;
  const relative = value.replaceAll('\\', '/');
  const base = place.file ? dirname(place.file) : '.';
  const path = relative.startsWith('~/') ? resolve(join(homedir(), relative.slice(2))) : resolve(base, relative);
  // A prefix is joined to the identifier as text, so whether it ends in a slash matters.
  const isFolderPrefix = name === PATH_PREFIX && /(^|\/)\.{0,2}$/.test(relative) && !path.endsWith(sep);
  return { ...entry, value: isFolderPrefix ? path + sep : path };
}
