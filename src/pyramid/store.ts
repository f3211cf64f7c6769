import { appendFile, chmod, mkdir, readFile, rename, truncate, utimes, writeFile } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import {
  namesIn,
  PRIVATE_FILE,
  PRIVATE_FOLDER,
  removeFile,
  removeTree,
  statIfPresent,
  userCachePath,
} from '../cache/disk.js';
import type { Config } from '../config/config.js';
import type { Identifier } from '../image/index.js';
import { digest } from '../support/digest.js';
import { tryLock } from '../support/file-lock.js';

interface StoredPyramid {
  readonly name: string;
  readonly bytes: number;
  readonly usedAt: number;
}

/** What a pyramid was made from, so that it can be removed when that is gone. */
export interface PyramidOrigin {
  readonly identifier: Identifier;
  /** A digest of the source's key for the object. */
  readonly object: string;
  readonly location: string;
  readonly version: string;
}

export const PYRAMID_NAME = '[0-9a-f]{32}-[0-9a-f]{16}-[0-9a-f]{16}';
const FILES = new RegExp(`^${PYRAMID_NAME}\\.(tif|use|src)$`);
const WORKING_COPY = new RegExp(`${PYRAMID_NAME}\\.`);
const BUILD_FOLDERS = new RegExp(`^${PYRAMID_NAME}\\.\\d+\\.build$`);
const USE_FILE_LIFETIME_MS = 86_400_000;

export const pyramidRoot = (config: Config): string =>
  resolve(config.get('cache.pyramid.pathname') || userCachePath('pyramids'));

/** Names a pyramid. `settings` tells an identifier's pyramids apart, and `version` changes with the source. */
export function pyramidName(identifier: Identifier, settings: unknown, version: unknown): string {
  const short = (value: unknown) => digest(JSON.stringify(value)).slice(0, 16);
  return `${digest(identifier)}-${short(settings)}-${short(version)}`;
}

/** Whether a path or URL leads to a working pyramid or a decoded page, finished or not. */
export const isWorkingCopy = (location: string): boolean => WORKING_COPY.test(location);

/** What a pyramid's name has in common with those made from other versions of its source. */
export const withoutVersion = (name: string): string => name.slice(0, name.lastIndexOf('-'));

/** Removes the files and folders in `folder` whose names match `pattern` and start with `prefix`. */
export async function removeMatching(folder: string, pattern: RegExp, prefix = ''): Promise<void> {
  for (const name of await namesIn(folder, pattern)) {
    if (name.startsWith(prefix)) await removeTree(join(folder, name));
  }
}

/**
 * The folder of working pyramids, which servers and commands may share. They take a lock to build in it. Beside each
 * NAME.tif lies NAME.use, whose time is the last use and whose length is the number of builds begun. The TIFF itself is
 * never touched, because its readers would take it for a new version.
 */
export class PyramidStore {
  readonly folder: string;

  constructor(root: string) {
    this.folder = join(root, 'v1');
  }

  pathOf(name: string): string {
    return join(this.folder, `${name}.tif`);
  }

  async has(name: string): Promise<boolean> {
    return (await statIfPresent(this.pathOf(name)).catch(() => undefined)) !== undefined;
  }

  async touch(name: string): Promise<void> {
    const now = new Date();
    await utimes(this.#useFileOf(name), now, now).catch(() => appendFile(this.#useFileOf(name), '', PRIVATE_FILE));
  }

  /** Records what a pyramid was made from, unless that is recorded already. */
  async recordOrigin(name: string, origin: PyramidOrigin): Promise<void> {
    await writeFile(this.#originOf(name), JSON.stringify(origin), { ...PRIVATE_FILE, flag: 'wx' }).catch(() => {});
  }

  async *origins(): AsyncGenerator<PyramidOrigin> {
    for (const file of await namesIn(this.folder, /\.src$/)) {
      const origin = await readFile(join(this.folder, file), 'utf8')
        .then(JSON.parse)
        .catch(() => undefined);
      if (origin) yield origin;
    }
  }

  async tryLock(): ReturnType<typeof tryLock> {
    await mkdir(this.folder, PRIVATE_FOLDER);
    return tryLock(join(this.folder, 'build.lock'));
  }

  /** How many builds of a pyramid have begun, unless the last was over a day ago. */
  async attempts(name: string): Promise<number> {
    const stats = await statIfPresent(this.#useFileOf(name));
    return stats && Date.now() - stats.mtimeMs < USE_FILE_LIFETIME_MS ? stats.size : 0;
  }

  async setAttempts(name: string, count: number): Promise<void> {
    if (count === 0) return removeFile(this.#useFileOf(name));
    await appendFile(this.#useFileOf(name), '', PRIVATE_FILE);
    await truncate(this.#useFileOf(name), count);
  }

  /** Has `write` make a pyramid in a build folder, then replaces older versions with it. The caller holds the lock. */
  async publish(name: string, write: (path: string) => Promise<void>): Promise<void> {
    const buildFolder = join(this.folder, `${name}.${process.pid}.build`);
    const path = join(buildFolder, 'pyramid.tif');
    await mkdir(buildFolder, PRIVATE_FOLDER);
    try {
      await write(path);
      await chmod(path, PRIVATE_FILE.mode);
      await rename(path, this.pathOf(name));
    } finally {
      await removeTree(buildFolder);
    }
    for (const file of await namesIn(this.folder, FILES)) {
      if (file.startsWith(withoutVersion(name)) && !file.startsWith(name)) await removeFile(join(this.folder, file));
    }
  }

  /** Clears unfinished builds and lists the pyramids, least recently used first. The caller must hold the lock. */
  async scan(): Promise<StoredPyramid[]> {
    await removeMatching(this.folder, BUILD_FOLDERS);
    const stored: StoredPyramid[] = [];
    for (const name of new Set((await namesIn(this.folder, FILES)).map((file) => file.slice(0, -4)))) {
      const [file, use] = await Promise.all([statIfPresent(this.pathOf(name)), statIfPresent(this.#useFileOf(name))]);
      if (file) stored.push({ name, bytes: file.size, usedAt: (use ?? file).mtimeMs });
      else if (!use || Date.now() - use.mtimeMs > USE_FILE_LIFETIME_MS) await this.remove(name);
    }
    return stored.sort((a, b) => a.usedAt - b.usedAt);
  }

  /** The size of all finished pyramids. */
  async measure(): Promise<number> {
    let total = 0;
    for (const file of await namesIn(this.folder, /\.tif$/)) {
      total += (await statIfPresent(join(this.folder, file)))?.size ?? 0;
    }
    return total;
  }

  async remove(name: string): Promise<void> {
    await removeFile(this.pathOf(name));
    await removeFile(this.#useFileOf(name));
    await removeFile(this.#originOf(name));
  }

  /** Removes a damaged pyramid, but keeps the count of its builds. */
  removeDamaged(name: string): Promise<void> {
    return removeFile(this.pathOf(name));
  }

  /** Removes the pyramids whose names start with `prefix`. Their builds fail in every process, as their folders go. */
  async removeAll(prefix: string): Promise<void> {
    await removeMatching(this.folder, BUILD_FOLDERS, prefix);
    await removeMatching(this.folder, FILES, prefix);
  }

  #originOf(name: string): string {
    return join(this.folder, `${name}.src`);
  }

  #useFileOf(name: string): string {
    return join(this.folder, `${name}.use`);
  }
}
