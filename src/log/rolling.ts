import { randomUUID } from 'node:crypto';
import { createReadStream, createWriteStream } from 'node:fs';
import { appendFile, chmod, mkdir, rename, rm, stat, utimes } from 'node:fs/promises';
import { dirname, resolve } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { createGzip } from 'node:zlib';
import { messageOf } from '../support/errors.js';
import { tryLock } from '../support/file-lock.js';
import { archivePattern } from './archive-pattern.js';
import { fileDestination } from './destinations.js';
import type { Destination } from './queue.js';

interface RollingOptions {
  readonly path: string;
  readonly pattern: string;
  readonly maxHistory: number;
  readonly report: (message: string) => void;
}

/** The lock for rolling a log, held only for a rename. The retries outlast the stale lock of a dead process. */
const LOCK = { stale: 5000, retries: { retries: 40, minTimeout: 10, maxTimeout: 250 } };
/** Time for other processes to finish the appends that they began before the file was moved. */
const SETTLE_MS = 500;
const RETRY_MS = 60_000;

const statOf = (path: string) => stat(path).catch(() => undefined);

/** A log file that any number of processes append to. The first to see the date change moves it to its archive. */
export function rollingDestination({ path, pattern, maxHistory, report }: RollingOptions): Destination {
  const file = fileDestination(path);
  const archives = archivePattern(pattern);
  let known: { readonly id: string; readonly time: number } | undefined;
  let background = Promise.resolve();
  let retryAt = 0;
  const reportFailure = (error: unknown) => report(`The log ${path} could not be archived: ${messageOf(error)}`);

  /**
   * The archive that the log is due to move to, if any. The date is the file's modification time when first seen, since
   * an append that straddles midnight makes the file look like today's.
   */
  async function dueArchive(): Promise<string | undefined> {
    const stats = await statOf(path);
    if (!stats?.size || !stats.isFile()) return undefined;
    const id = `${stats.ino} ${stats.birthtimeMs}`;
    if (known?.id !== id) known = { id, time: stats.mtimeMs };
    const archive = archives.nameAt(known.time);
    return known.time < Date.now() && archive !== archives.nameAt(Date.now()) ? archive : undefined;
  }

  async function roll(): Promise<void> {
    const archive = await dueArchive();
    if (!archive) return;
    await mkdir(dirname(archive), { recursive: true });
    const isPlain = !archive.endsWith('.gz') && !(await statOf(archive));
    const onOneDisk = (await stat(dirname(archive))).dev === (await stat(dirname(path))).dev;
    const moved = isPlain && onOneDisk ? archive : `${path}.${randomUUID()}.rolling`;
    const { mode } = await stat(path);
    await rename(path, moved);
    // The new file must be no more readable than the operator made the old one. Another worker may have created it.
    await appendFile(path, '', { mode });
    await chmod(path, mode);
    known = undefined;
    background = background
      .then(() => (moved === archive ? undefined : appendToArchive(moved, archive)))
      .then(prune)
      .catch(reportFailure);
  }

  async function prune(): Promise<void> {
    if (maxHistory === 0) return;
    const names = (await archives.list()).filter((name) => name !== resolve(path));
    const dated = await Promise.all(names.map(async (name) => ({ name, time: (await statOf(name))?.mtimeMs ?? 0 })));
    for (const { name } of dated.sort((a, b) => b.time - a.time).slice(maxHistory)) await rm(name, { force: true });
  }

  return {
    ...file,
    async send(lines) {
      // A log that cannot be archived is still written.
      if (Date.now() >= retryAt && (await dueArchive())) {
        await tryLock(`${path}.lock`, LOCK)
          .then((release) => (release ? roll().finally(release) : Promise.reject(new Error('it is locked'))))
          .catch((error) => {
            retryAt = Date.now() + RETRY_MS;
            reportFailure(error);
          });
      }
      await file.send(lines);
    },
    close: () => background,
  };
}

/** Appends a moved log to its archive, which may already exist. Gzip files can be joined in this way too. */
async function appendToArchive(moved: string, archive: string): Promise<void> {
  await sleep(SETTLE_MS);
  const { mtime, mode } = await stat(moved);
  const [from, to] = [createReadStream(moved), createWriteStream(archive, { flags: 'a', mode })];
  await (archive.endsWith('.gz') ? pipeline(from, createGzip(), to) : pipeline(from, to));
  await utimes(archive, mtime, mtime);
  await rm(moved);
}
