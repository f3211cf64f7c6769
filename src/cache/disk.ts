// File helpers for the stores on disk. Other processes may change the same folders at any moment.
import type { Stats } from 'node:fs';
import { chmod, lstat, readdir, rm, stat, statfs, unlink } from 'node:fs/promises';
import { homedir, tmpdir } from 'node:os';
import { isAbsolute, join } from 'node:path';
import { attempt, systemCodeOf } from '../support/errors.js';

/** Only the server may read stored copies, as they show what access rules, redactions and file modes withhold. */
export const PRIVATE_FILE = { mode: 0o600 };
export const PRIVATE_FOLDER = { mode: 0o700, recursive: true };

/** Makes a store's folder and its contents private to this user. A folder that is private already is skipped. */
export async function makePrivate(folder: string): Promise<void> {
  const stats = await stat(folder).catch(() => undefined);
  if (!stats?.isDirectory() || (stats.mode & 0o077) === 0 || process.platform === 'win32') return;
  await chmod(folder, PRIVATE_FOLDER.mode).catch(ifMissing);
  for (const entry of (await readdir(folder, { withFileTypes: true }).catch(ifMissing)) ?? []) {
    const path = join(folder, entry.name);
    if (entry.isDirectory()) await makePrivate(path);
    else if (entry.isFile()) await chmod(path, PRIVATE_FILE.mode).catch(ifMissing);
  }
}

/** A folder of Casaba's in the user's cache folder, by the XDG rules. */
export function userCachePath(name: string): string {
  const base = process.env.XDG_CACHE_HOME;
  // `homedir` throws in a container that runs as a user whom the system does not list.
  const home = attempt(homedir) || tmpdir();
  return join(base && isAbsolute(base) ? base : join(home, '.cache'), 'casaba', name);
}

/** A `catch` handler that turns "no such file" into undefined. */
export function ifMissing(error: unknown): undefined {
  if (systemCodeOf(error) !== 'ENOENT') throw error;
  return undefined;
}

export const statIfPresent = (path: string): Promise<Stats | undefined> => lstat(path).catch(ifMissing);

export const removeFile = (path: string): Promise<void> => unlink(path).catch(ifMissing);

export const removeTree = (path: string): Promise<void> => rm(path, { recursive: true, force: true, maxRetries: 3 });

export async function freeBytesIn(folder: string): Promise<number> {
  const { bavail, blocks, bsize } = await statfs(folder);
  // Some network filesystems report no size at all.
  return blocks === 0 ? Infinity : bavail * bsize;
}

export async function namesIn(folder: string, pattern: RegExp): Promise<string[]> {
  const names = await readdir(folder).catch((error) =>
    systemCodeOf(error) === 'ENOTDIR' ? undefined : ifMissing(error),
  );
  return names?.filter((name) => pattern.test(name)) ?? [];
}
