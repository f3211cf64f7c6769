import { randomBytes } from 'node:crypto';
import { mkdir, open, rename, writeFile } from 'node:fs/promises';
import { dirname, join, resolve } from 'node:path';
import type { Config } from '../../config/config.js';
import type { Identifier } from '../../image/index.js';
import { messageOf, systemCodeOf } from '../../support/errors.js';
import type { Log } from '../../support/log.js';
import { type Cache, type CacheKey, type CachePolicy, type EntryKind, isExpired } from '../cache.js';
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
import { ENTRY_KINDS, entryPath, identifierPrefix, openEntry, sealEntry } from '../layout.js';
import { SizeBound } from './size-bound.js';
import { diskBytes, type EntryFile, identifierPrefixes, placeOf, prune, sweepFolder } from './tree.js';

const TEMPORARY = /^[0-9a-f]{24}\.tmp$/;
/** No write takes this long, so a temporary file of this age was left by a process that died. */
const ABANDONED_MS = 600_000;

/** Entries as files, shared by any number of processes. A file's modification time is its last use. */
export class FilesystemCache implements Cache {
  readonly #policy: CachePolicy;
  readonly #root: string;
  readonly #bound: SizeBound;
  #closed = false;

  constructor(context: { readonly config: Config; readonly log: Log } & CachePolicy) {
    const { config, log } = context;
    this.#policy = context;
    this.#root = resolve(config.get('cache.FilesystemCache.pathname') || userCachePath('entries'));
    this.#bound = new SizeBound(
      (visit) => this.#sweep(ENTRY_KINDS, visit),
      () => config.get('cache.FilesystemCache.max_size'),
      (error) => log.warn(`FilesystemCache could not be trimmed: ${messageOf(error)}`),
    );
    makePrivate(join(this.#root, 'v1')).catch((error) =>
      log.error(`Other users can read FilesystemCache. Give its folder to the server's user: ${messageOf(error)}`),
    );
  }

  async get(key: CacheKey): Promise<Buffer | undefined> {
    const file = await open(placeOf(this.#root, entryPath(key))).catch(ifMissing);
    if (!file) return undefined;
    try {
      const { size, mtimeMs } = await file.stat();
      if (isExpired(this.#policy, key.kind, mtimeMs)) return undefined;
      const { buffer, bytesRead } = await file.read(Buffer.allocUnsafe(size), 0, size, 0);
      const data = openEntry(buffer.subarray(0, bytesRead));
      const now = new Date();
      // The time of last use is allowed to lag by a tenth of the lifetime, or a minute, so that most hits write nothing.
      const lag = Math.min(60_000, this.#policy.ttlSeconds(key.kind) * 100 || Number.POSITIVE_INFINITY);
      // A file on a read-only disk cannot be touched, but is still a hit.
      if (data && now.getTime() - mtimeMs > lag) await file.utimes(now, now).catch(() => {});
      return data;
    } finally {
      await file.close();
    }
  }

  async put(key: CacheKey, data: Buffer): Promise<void> {
    if (this.#bound.overrun) await this.#bound.settled();
    const path = placeOf(this.#root, entryPath(key));
    const temporary = join(this.#root, 'v1', `${randomBytes(12).toString('hex')}.tmp`);
    const stored = sealEntry(data);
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

  async evict(key: CacheKey): Promise<void> {
    const path = placeOf(this.#root, entryPath(key));
    await removeFile(path);
    await prune(dirname(path));
  }

  async evictIdentifier(identifier: Identifier): Promise<void> {
    for (const kind of ENTRY_KINDS) await sweepFolder(this.#root, identifierPrefix(kind, identifier), () => true);
  }

  evictInfos(): Promise<void> {
    return this.#sweep(['info'], () => true);
  }

  evictExpired(): Promise<void> {
    return this.#sweep(ENTRY_KINDS, (file, kind) => isExpired(this.#policy, kind, file.usedAt));
  }

  purge(): Promise<void> {
    return this.#sweep(ENTRY_KINDS, () => true);
  }

  /** Adds up the disk space of all entries, which takes a system call for each file. */
  async measure(): Promise<number> {
    let total = 0;
    await this.#sweep(ENTRY_KINDS, ({ bytes }) => {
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

  async #sweep(kinds: readonly EntryKind[], visit: (file: EntryFile, kind: EntryKind) => boolean): Promise<void> {
    for (const name of await namesIn(join(this.#root, 'v1'), TEMPORARY)) {
      const path = join(this.#root, 'v1', name);
      const stats = await statIfPresent(path);
      if (stats && Date.now() - stats.mtimeMs > ABANDONED_MS) await removeFile(path);
    }
    for (const kind of kinds) {
      for await (const prefix of identifierPrefixes(this.#root, kind)) {
        if (this.#closed) return;
        await sweepFolder(this.#root, prefix, (file) => visit(file, kind));
      }
    }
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
