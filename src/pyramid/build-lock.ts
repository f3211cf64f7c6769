import { randomUUID } from 'node:crypto';
import { readFile, readlink, utimes, writeFile } from 'node:fs/promises';
import { hostname } from 'node:os';
import { ifMissing, removeFile, statIfPresent } from '../cache/disk.js';
import { systemCodeOf } from '../support/errors.js';

const HEARTBEAT_MS = 5000;
const STALE_MS = 60_000;

/**
 * Takes the lock, and gives the function that releases it; or undefined if it is held. It only saves work: should two
 * processes both come to hold it, each still publishes a whole file or none.
 */
export async function tryLock(path: string): Promise<(() => Promise<void>) | undefined> {
  const text = `${process.pid} ${randomUUID()} ${await machineName()}`;
  if (await isAbandoned(path)) await removeFile(path);
  try {
    await writeFile(path, text, { flag: 'wx' });
  } catch (error) {
    if (systemCodeOf(error) === 'EEXIST') return undefined;
    // A full disk leaves an empty file.
    await removeFile(path).catch(() => {});
    throw error;
  }
  const heartbeat = setInterval(() => utimes(path, new Date(), new Date()).catch(() => {}), HEARTBEAT_MS).unref();
  return async () => {
    clearInterval(heartbeat);
    if ((await readFile(path, 'utf8').catch(ifMissing)) === text) await removeFile(path);
  };
}

/** Where a process ID has meaning. Containers may share a folder and a host name, but not their processes. */
async function machineName(): Promise<string> {
  return `${hostname()}/${await readlink('/proc/self/ns/pid').catch(() => '')}`;
}

/** Whether there is a lock whose holder has died. */
export async function isAbandoned(path: string): Promise<boolean> {
  const stats = await statIfPresent(path);
  if (!stats) return false;
  if (Math.abs(Date.now() - stats.mtimeMs) > STALE_MS) return true;
  const [, pid, holder] = /^(\d+) \S+ (.*)$/.exec((await readFile(path, 'utf8').catch(ifMissing)) ?? '') ?? [];
  return holder === (await machineName()) && !isRunning(Number(pid));
}

function isRunning(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return systemCodeOf(error) === 'EPERM';
  }
}
