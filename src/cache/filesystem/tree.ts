import { rmdir } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { namesIn, statIfPresent } from '../disk.js';
import type { StoredItem } from '../file-store.js';
import { isEntryPath } from '../layout.js';

export interface EntryFile extends StoredItem {
  readonly bytes: number;
}

const BLOCK_BYTES = 4096;

/** The space that a file of this length takes on most disks. */
export const diskBytes = (length: number): number => Math.max(1, Math.ceil(length / BLOCK_BYTES)) * BLOCK_BYTES;

/** Where an entry's path is on disk. A level of 256 folders is added, so that no folder gets too large to list. */
export function placeOf(root: string, path: string): string {
  return join(root, path.replace(/^(v1\/\w+\/)(?=([0-9a-f]{2})[0-9a-f]{30}\/)/, '$1$2/'));
}

/** Yields the prefix of each identifier that has entries under `prefix`, which may itself be an identifier's. */
export async function* identifierPrefixes(root: string, prefix: string): AsyncGenerator<string> {
  if (/[0-9a-f]{32}\/$/.test(prefix)) return yield prefix;
  const top = join(root, prefix);
  for (const shard of await namesIn(top, /^[0-9a-f]{2}$/)) {
    const names = await namesIn(join(top, shard), /^[0-9a-f]{32}$/);
    if (names.length === 0) await rmdir(join(top, shard)).catch(() => {});
    for (const name of names) yield `${prefix}${name}/`;
  }
}

/** The entries under an identifier's prefix. A folder that turns out to be empty is removed. */
export async function entriesIn(root: string, prefix: string): Promise<EntryFile[]> {
  const entries: EntryFile[] = [];
  // Files are handled one at a time, which leaves the thread pool free for requests.
  for (const name of await namesIn(placeOf(root, prefix), /./)) {
    const path = prefix + name;
    const stats = isEntryPath(path) ? await statIfPresent(placeOf(root, path)) : undefined;
    if (stats?.isFile()) entries.push({ path, bytes: diskBytes(stats.size), usedAt: stats.mtimeMs });
  }
  if (entries.length === 0) await prune(placeOf(root, prefix));
  return entries;
}

/** Removes an identifier's folder and the two above it, as far as they are empty. */
export async function prune(folder: string): Promise<void> {
  try {
    for (const path of [folder, dirname(folder), dirname(dirname(folder))]) await rmdir(path);
  } catch {
    // `rmdir` fails on a folder that is not empty or is already gone, and neither case needs handling.
  }
}
