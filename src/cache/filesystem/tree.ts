import { rmdir } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import type { EntryKind } from '../cache.js';
import { namesIn, removeFile, statIfPresent } from '../disk.js';
import { isEntryPath, kindPrefix } from '../layout.js';

export interface EntryFile {
  readonly bytes: number;
  readonly usedAt: number;
}

const BLOCK_BYTES = 4096;

/** The space that a file of this length takes on most disks. */
export const diskBytes = (length: number): number => Math.max(1, Math.ceil(length / BLOCK_BYTES)) * BLOCK_BYTES;

/** Where an entry's path is on disk. A level of 256 folders is added, so that no folder gets too large to list. */
export function placeOf(root: string, path: string): string {
  return join(root, path.replace(/^(v1\/\w+\/)(?=([0-9a-f]{2})[0-9a-f]{30}\/)/, '$1$2/'));
}

/** The prefixes of all identifiers that have entries of a kind. */
export async function* identifierPrefixes(root: string, kind: EntryKind): AsyncGenerator<string> {
  const top = join(root, kindPrefix(kind));
  for (const shard of await namesIn(top, /^[0-9a-f]{2}$/)) {
    const names = await namesIn(join(top, shard), /^[0-9a-f]{32}$/);
    if (names.length === 0) await rmdir(join(top, shard)).catch(() => {});
    for (const name of names) yield `${kindPrefix(kind)}${name}/`;
  }
}

/** Shows `visit` each entry under an identifier's prefix, and removes those for which it gives true. */
export async function sweepFolder(root: string, prefix: string, visit: (file: EntryFile) => boolean): Promise<void> {
  const folder = placeOf(root, prefix);
  let kept = 0;
  // Files are handled one at a time, which leaves the thread pool free for requests.
  for (const name of await namesIn(folder, /./)) {
    const path = join(folder, name);
    const stats = isEntryPath(prefix + name) ? await statIfPresent(path) : undefined;
    if (stats?.isFile() && visit({ bytes: diskBytes(stats.size), usedAt: stats.mtimeMs })) await removeFile(path);
    else kept++;
  }
  if (kept === 0) await prune(folder);
}

/** Removes an identifier's folder and the two above it, as far as they are empty. */
export async function prune(folder: string): Promise<void> {
  try {
    for (const path of [folder, dirname(folder), dirname(dirname(folder))]) await rmdir(path);
  } catch {
    // A folder that is not empty stays, and one that is gone needs nothing.
  }
}
