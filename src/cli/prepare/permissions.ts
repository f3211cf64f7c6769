// Keeps a prepared file from being readable by anyone who may not read its master.
import type { Stats } from 'node:fs';
import { chmod, chown, stat } from 'node:fs/promises';
import { dirname } from 'node:path';

const [OWNER, GROUP, OTHERS] = [0o700, 0o070, 0o007];
const [GROUP_READS, OTHERS_READ] = [0o040, 0o004];
const [GROUP_ENTERS, OTHERS_ENTER] = [0o010, 0o001];

/** The master's permissions, without those of users who may not enter one of the `depth` folders above it. */
async function permissionsOf(master: string, depth: number): Promise<Pick<Stats, 'mode' | 'uid' | 'gid'>> {
  let { mode, uid, gid } = await stat(master);
  for (let folder = dirname(master), level = 0; level < depth; folder = dirname(folder), level++) {
    const stats = await stat(folder);
    if (stats.mode & OTHERS_ENTER) continue;
    if (mode & OTHERS_READ) gid = stats.gid;
    mode &= stats.mode & GROUP_ENTERS && stats.gid === gid ? ~OTHERS : OWNER;
  }
  return { mode, uid, gid };
}

/**
 * Removes from the file at `path` any permission that its master does not give. `depth` counts the master's parent
 * folders that the output recreates: their copies are open to all, so the file takes on their restrictions.
 */
export async function restrictLike(path: string, master: string, depth: number): Promise<void> {
  const { mode, uid, gid } = await permissionsOf(master, depth);
  if (mode & GROUP_READS && mode & OTHERS_READ) return;
  // Only root can give a file away, and only a member can give it to a group.
  await chown(path, uid, gid)
    .catch(() => chown(path, -1, gid))
    .catch(() => {});
  const own = await stat(path);
  const allowed = own.gid === gid ? mode | OWNER : OWNER;
  if (own.mode & (GROUP | OTHERS) & ~allowed) await chmod(path, own.mode & allowed);
}
