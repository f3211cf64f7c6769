// What the stores on disk share. Other processes may change the same folders at any moment.
import type { Stats } from 'node:fs';
import { lstat, readdir, unlink } from 'node:fs/promises';
import { homedir, tmpdir } from 'node:os';
import { isAbsolute, join } from 'node:path';
import { systemCodeOf } from '../support/errors.js';

/** A folder of Casaba's in the user's cache folder, by the XDG rules. */
export function userCachePath(name: string): string {
  const base = process.env.XDG_CACHE_HOME;
  return join(base && isAbsolute(base) ? base : join(homeOrTemp(), '.cache'), 'casaba', name);
}

function homeOrTemp(): string {
  try {
    return homedir() || tmpdir();
  } catch {
    // A container may run as a user that the system does not list.
    return tmpdir();
  }
}

/** For `catch`: turns "no such file" into undefined. */
export function ifMissing(error: unknown): undefined {
  if (systemCodeOf(error) !== 'ENOENT') throw error;
  return undefined;
}

export const statIfPresent = (path: string): Promise<Stats | undefined> => lstat(path).catch(ifMissing);

export const removeFile = (path: string): Promise<void> => unlink(path).catch(ifMissing);

export async function namesIn(folder: string, pattern: RegExp): Promise<string[]> {
  const names = await readdir(folder).catch((error) =>
    systemCodeOf(error) === 'ENOTDIR' ? undefined : ifMissing(error),
  );
  return names?.filter((name) => pattern.test(name)) ?? [];
}
