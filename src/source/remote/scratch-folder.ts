import { mkdir, mkdtemp, readdir, rm } from 'node:fs/promises';
import { hostname } from 'node:os';
import { join } from 'node:path';
import { digest } from '../../support/digest.js';
import { systemCodeOf } from '../../support/errors.js';

/** Makes a private folder for this process's downloads, and removes those that killed processes left behind. */
export async function makeScratchFolder(parent: string): Promise<string> {
  // Containers may share a volume, and a process id means something only on its own host.
  const prefix = `casaba-downloads-${digest(hostname()).slice(0, 8)}-`;
  const started = Math.round(performance.timeOrigin).toString(36);
  await mkdir(parent, { recursive: true });
  for (const name of await readdir(parent).catch(() => [])) {
    if (!name.startsWith(prefix)) continue;
    const [pid, start] = name.slice(prefix.length).split('-');
    // A restarted container gets its old process id again.
    const orphan = Number(pid) === process.pid ? start !== started : hasExited(Number(pid));
    if (orphan) await removeQuietly(join(parent, name));
  }
  return mkdtemp(join(parent, `${prefix}${process.pid}-${started}-`));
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
