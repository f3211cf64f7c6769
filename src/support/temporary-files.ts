// Temporary files and folders are named after their process, so that those of a process that was killed can be found.
import { randomUUID } from 'node:crypto';
import { mkdir, readdir, rm } from 'node:fs/promises';
import { hostname } from 'node:os';
import { join } from 'node:path';
import { digest } from './digest.js';
import { systemCodeOf } from './errors.js';

/** Containers may share a volume, and a process id means something only on its own host. */
const HOST = digest(hostname()).slice(0, 8);
/** This process's start time, which is part of each name because a restarted container reuses its process id. */
const STARTED = Math.round(performance.timeOrigin).toString(36);
const NAME = new RegExp(`^\\.?casaba-[a-z]+-${HOST}-(\\d+)-([0-9a-z]+)-`);

/** A new name in `folder`, which is created if need be. `kind` is one word in lower case. */
export async function temporaryPath(folder: string, kind: string): Promise<string> {
  await mkdir(folder, { recursive: true, mode: 0o700 });
  return join(folder, `casaba-${kind}-${HOST}-${process.pid}-${STARTED}-${randomUUID()}`);
}

/** Removes what processes that have ended left in `folder`. It never fails. */
export async function sweepTemporaryFiles(folder: string): Promise<void> {
  for (const name of await readdir(folder).catch(() => [])) {
    const [, pid, started] = NAME.exec(name) ?? [];
    if (!pid) continue;
    const isOrphan = Number(pid) === process.pid ? started !== STARTED : hasExited(Number(pid));
    if (isOrphan) await removeQuietly(join(folder, name));
  }
}

export function removeQuietly(path: string): Promise<void> {
  return rm(path, { recursive: true, force: true }).catch(() => {});
}

function hasExited(pid: number): boolean {
  try {
    process.kill(pid, 0);
    return false;
  } catch (error) {
    return systemCodeOf(error) === 'ESRCH';
  }
}
