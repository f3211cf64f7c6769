import * as fs from 'node:fs';
import { systemCodeOf } from './errors.js';

/** A lock that has not been refreshed for this long was left by a process that died. */
export const STALE_LOCK_MS = 10_000;

/** A lock is a folder. `rm` also removes the plain file that an earlier release left as its lock. */
const FILE_SYSTEM = {
  ...fs,
  mkdir: (path: string, done: fs.NoParamCallback) => fs.mkdir(path, 0o700, done),
  rmdir: (path: string, done: fs.NoParamCallback) => fs.rm(path, { recursive: true, force: true }, done),
};

/** These options of proper-lockfile are spelled out, because an installed Casaba does not have its types. */
interface LockTiming {
  readonly stale?: number;
  readonly retries?: { retries: number; factor?: number; minTimeout?: number; maxTimeout?: number };
}

/**
 * Takes a lock between processes. Returns the function that releases it, or undefined if it is held. A suspended holder
 * loses its lock without notice, so the guarded work must be safe even if two processes do it at once.
 */
export async function tryLock(path: string, options: LockTiming = {}) {
  // The library installs signal handlers as it loads, which a program that never locks should be spared.
  const { lock } = await import('proper-lockfile');
  const usual = { lockfilePath: path, realpath: false, stale: STALE_LOCK_MS, fs: FILE_SYSTEM, onCompromised() {} };
  try {
    const release = await lock(path, { ...usual, ...options });
    return () => release().catch(() => {});
  } catch (error) {
    if (systemCodeOf(error) === 'ELOCKED') return undefined;
    throw error;
  }
}
