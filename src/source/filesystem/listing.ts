// Lists folders. Paths here are raw: see raw-paths.ts.
import { randomUUID } from 'node:crypto';
import type { Dirent } from 'node:fs';
import { opendir, stat } from 'node:fs/promises';
import { join, sep } from 'node:path';
import type { FolderEntry } from '../folder.js';
import type { PathScheme } from './layout.js';
import { isInside } from './local-files.js';
import { bytesOf, findRaw, nameOfRaw, type RawPath, rawOf, realRaw } from './raw-paths.js';

const BATCH = 1000;
/** Some filesystems keep times in steps of two seconds, so two changes within this time may get one timestamp. */
const SETTLE_MS = 2000;

/** The real paths of a folder's ancestors and then of the folder itself, or none if there is no such folder. */
async function ancestryOf(scheme: PathScheme, path: string): Promise<RawPath[]> {
  const root = await findRaw(scheme.folder, '');
  if (!root) return [];
  const ancestry = [root];
  for (const part of path ? (scheme.namePrefix + path).split('/') : []) {
    const real = await findRaw(bytesOf(ancestry.at(-1)!), part);
    if (!real || !mayEnter(scheme, ancestry, real)) return [];
    ancestry.push(real);
  }
  return ancestry;
}

/** A link may not lead out of a confined source, nor back to a folder above it. */
const mayEnter = ({ confined }: PathScheme, ancestry: readonly RawPath[], real: RawPath) =>
  (!confined || isInside(ancestry[0]!, real)) && !ancestry.includes(real);

/** Lists a folder, following the links that may be entered. What cannot be read is left out. */
export async function* entriesOf(scheme: PathScheme, path: string): AsyncGenerator<FolderEntry[]> {
  const ancestry = await ancestryOf(scheme, path);
  const folder = ancestry.at(-1);
  if (!folder) return;
  const dir = await opendir(bytesOf(folder), { encoding: 'latin1', bufferSize: BATCH }).catch(() => undefined);
  if (!dir) return;
  const prefix = path ? '' : scheme.namePrefix;
  const follow = async (link: Dirent) => {
    const real = await realRaw(folder + sep + link.name);
    if (!real || !mayEnter(scheme, ancestry, real)) return undefined;
    return stat(bytesOf(real)).catch(() => undefined);
  };
  let batch: FolderEntry[] = [];
  for await (const entry of dir) {
    const name = nameOfRaw(entry.name);
    if (!name.startsWith(prefix)) continue;
    const target = entry.isSymbolicLink() ? await follow(entry) : entry;
    const kind = target?.isDirectory() ? 'folder' : target?.isFile() ? 'file' : undefined;
    if (kind && batch.push({ name: name.slice(prefix.length), kind }) >= BATCH) {
      yield batch;
      batch = [];
    }
  }
  yield batch;
}

export async function linkTargetOf(scheme: PathScheme, path: string): Promise<RawPath | undefined> {
  const ancestry = await ancestryOf(scheme, path);
  const [root, real] = [ancestry[0], ancestry.at(-1)];
  return path && root && real !== join(root, rawOf(scheme.namePrefix + path)) ? real : undefined;
}

/** A folder's version, from its times. A folder that has only just changed gets a random, unrepeatable version. */
export async function versionOf(scheme: PathScheme, path: string): Promise<string> {
  const folder = (await ancestryOf(scheme, path)).at(-1);
  const stats = folder && (await stat(bytesOf(folder)).catch(() => undefined));
  if (!stats) return 'absent';
  const isSettled = Math.abs(Date.now() - stats.ctimeMs) > SETTLE_MS;
  return isSettled ? `${stats.mtimeMs} ${stats.ctimeMs} ${folder}` : randomUUID();
}
