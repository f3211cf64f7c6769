import { randomBytes } from 'node:crypto';
import { mkdir, open, rename, writeFile } from 'node:fs/promises';
import { dirname, join, resolve } from 'node:path';
import type { Config } from '../../config/config.js';
import { messageOf, systemCodeOf } from '../../support/errors.js';
import type { Log } from '../../support/log.js';
import {
  ifMissing,
  makePrivate,
  namesIn,
  PRIVATE_FILE,
  PRIVATE_FOLDER,
  removeFile,
  statIfPresent,
  userCachePath,
} from '../disk.js';
import { removeWhere } from '../file-store.js';
import { ENTRY_KINDS, kindPrefix } from '../layout.js';
import type { EntryStore } from '../listed-cache.js';
import { SizeBound } from './size-bound.js';
import { diskBytes, type EntryFile, entriesIn, identifierPrefixes, placeOf, prune } from './tree.js';

const TEMPORARY = /^[0-9a-f]{24}\.tmp$/;
/** No write takes this long, so a temporary file of this age was left by a process that died. */
const ABANDONED_MS = 600_000;

/** FilesystemCache's entries as files, shared by any number of processes. A file's mtime is its last use. */
export class FilesystemStore implements EntryStore {
  readonly #root: string;
  readonly #bound: SizeBound;
  #closed = false;

  constructor({ config, log }: { readonly config: Config; readonly log: Log }) {
    this.#root = resolve(config.get('cache.FilesystemCache.pathname') || userCachePath('entries'));
    this.#bound = new SizeBound(
      (visit) => this.#sweep(visit),
      () => config.get('cache.FilesystemCache.max_size'),
      (error) => log.warn(`FilesystemCache could not be trimmed: ${messageOf(error)}`),
    );
    makePrivate(join(this.#root, 'v1')).catch((error) =>
      log.error(`Other users can read FilesystemCache. Give its folder to the server's user: ${messageOf(error)}`),
    );
  }

  async read(path: string, isExpired: (usedAt: number) => boolean, ttlSeconds: number): Promise<Buffer | undefined> {
    const file = await open(placeOf(this.#root, path)).catch(ifMissing);
    if (!file) return undefined;
    try {
      const { size, mtimeMs } = await file.stat();
      if (isExpired(mtimeMs)) return undefined;
      const { buffer, bytesRead } = await file.read(Buffer.allocUnsafe(size), 0, size, 0);
      const now = new Date();
      // The time of last use may lag by a tenth of the lifetime, up to a minute, so that most hits write nothing.
      const lag = Math.min(60_000, ttlSeconds * 100 || Number.POSITIVE_INFINITY);
      // A file on a read-only disk cannot be touched, but is still a hit.
      if (now.getTime() - mtimeMs > lag) await file.utimes(now, now).catch(() => {});
      return buffer.subarray(0, bytesRead);
    } finally {
      await file.close();
    }
  }

  async write(entryPath: string, stored: Buffer): Promise<void> {
    if (this.#bound.overrun) await this.#bound.settled();
    const path = placeOf(this.#root, entryPath);
    const temporary = join(this.#root, 'v1', `${randomBytes(12).toString('hex')}.tmp`);
    try {
      // No fsync is needed, because an entry that a power cut damages fails its checksum.
      await withFolder(temporary, () => writeFile(temporary, stored, { ...PRIVATE_FILE, flag: 'wx' }));
      await withFolder(path, () => rename(temporary, path));
    } catch (error) {
      await removeFile(temporary).catch(() => {});
      await prune(dirname(path));
      throw error;
    }
    this.#bound.noteWrite(diskBytes(stored.length));
  }

  async *list(prefix: string): AsyncGenerator<EntryFile[]> {
    for await (const folder of identifierPrefixes(this.#root, prefix)) {
      yield await entriesIn(this.#root, folder);
      if (this.#closed) return;
    }
  }

  async remove(paths: readonly string[]): Promise<void> {
    const files = paths.map((path) => placeOf(this.#root, path));
    for (const file of files) await removeFile(file);
    for (const folder of new Set(files.map(dirname))) await prune(folder);
  }

  async removeUnfinished(): Promise<void> {
    for (const name of await namesIn(join(this.#root, 'v1'), TEMPORARY)) {
      const path = join(this.#root, 'v1', name);
      const stats = await statIfPresent(path);
      if (stats && Date.now() - stats.mtimeMs > ABANDONED_MS) await removeFile(path);
    }
  }

  /** Adds up the disk space of all entries, which takes a system call for each file. */
  async measure(): Promise<number> {
    let total = 0;
    await this.#sweep(({ bytes }) => {
      total += bytes;
      return false;
    });
    return total;
  }

  /** Resolves when no trim is under way. */
  settled(): Promise<void> {
    return this.#bound.settled();
  }

  close(): Promise<void> {
    this.#closed = true;
    return this.settled();
  }

  async #sweep(visit: (file: EntryFile) => boolean): Promise<void> {
    await this.removeUnfinished();
    for (const kind of ENTRY_KINDS) await removeWhere(this, kindPrefix(kind), visit);
  }
}

/** Runs `create`, making the file's folder if it is missing. It retries, as another process may prune that folder. */
async function withFolder(path: string, create: () => Promise<void>): Promise<void> {
  for (let attempt = 1; ; attempt++) {
    try {
      return await create();
    } catch (error) {
      if (systemCodeOf(error) !== 'ENOENT' || attempt === 10) throw error;
      await mkdir(dirname(path), PRIVATE_FOLDER).catch(ifMissing);
    }
  }
}
