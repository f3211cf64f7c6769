import { randomUUID } from 'node:crypto';
import { link, mkdir, rename, writeFile } from 'node:fs/promises';
import { dirname, join, resolve } from 'node:path';
import { namesIn, removeTree, statIfPresent } from '../../cache/disk.js';
import type { Body } from '../../render/body.js';
import { CasabaError, messageOf, quote, systemCodeOf } from '../../support/errors.js';
import { tryLock } from '../../support/file-lock.js';

const LOCKS = /^\.casaba-work-[\da-f-]{36}\.lock$/;

/** Another run's lock must be this old before its unfinished files are deleted. */
const ABANDONED_MS = 60_000;

type Step = (path: string) => Promise<void>;

/** A hidden folder inside the output folder, where a file is made before it takes its name. */
export class Staging {
  readonly folder: string;
  #release: (() => Promise<void>) | undefined;
  #count = 0;

  constructor(private readonly out: string) {
    this.folder = resolve(out, `.casaba-work-${randomUUID()}`);
  }

  /** Creates the staging folder for as long as `work` runs, and removes the folders of runs that were killed. */
  async during(work: () => Promise<void>): Promise<void> {
    try {
      await this.#open().catch((cause) => {
        throw new CasabaError('BAD_REQUEST', `Cannot write to ${quote(this.out)}: ${messageOf(cause)}`);
      });
      await work();
    } finally {
      if (this.#release) await removeTree(this.folder).finally(this.#release);
    }
  }

  /** Has `make` write a temporary file, then moves that file to `output` atomically. */
  publishFile(output: string, replace: boolean, make: Step): Promise<void> {
    return this.#stage(output, make, async (path) => {
      if (replace) return rename(path, output);
      // A link, unlike a rename, fails if a file has appeared meanwhile. Not every filesystem has links.
      await link(path, output).catch(async (error) => {
        if (systemCodeOf(error) === 'EEXIST' || (await statIfPresent(output))) throw outputExists(output);
        await rename(path, output);
      });
    });
  }

  /** Has `make` write a folder, then moves it to `output`. A rename cannot replace a folder, so that is moved first. */
  publishFolder(output: string, replace: boolean, make: Step): Promise<void> {
    return this.#stage(output, make, async (path) => {
      if (!replace || !(await statIfPresent(output))) return rename(path, output);
      const old = `${path}.old`;
      await rename(output, old);
      await rename(path, output).catch(async (error) => {
        await rename(old, output);
        throw error;
      });
      await removeTree(old);
    });
  }

  async #stage(output: string, make: Step, place: Step): Promise<void> {
    const path = join(this.folder, String(this.#count++));
    try {
      await make(path);
      await mkdir(dirname(output), { recursive: true });
      await place(path);
    } finally {
      await removeTree(path);
    }
  }

  async #open(): Promise<void> {
    await mkdir(this.out, { recursive: true });
    for (const name of await namesIn(this.out, LOCKS)) {
      const release = await tryLock(join(this.out, name), { stale: ABANDONED_MS });
      if (release) await removeTree(join(this.out, name.slice(0, -'.lock'.length))).finally(release);
    }
    this.#release = await tryLock(`${this.folder}.lock`);
    // Unfinished files and scratch copies of masters are for no other user to read.
    await mkdir(this.folder, { mode: 0o700 });
  }
}

export function outputExists(output: string, state = 'exists'): CasabaError {
  return new CasabaError('BAD_REQUEST', `${quote(output)} ${state}. Add --force to replace it.`);
}

/** Writes a new file through to the disk, so that a power cut cannot leave its name without its bytes. */
export function writeDurably(path: string, body: Body, mode?: number): Promise<void> {
  return writeFile(path, Buffer.isBuffer(body) ? body : body.open(), { flag: 'wx', flush: true, mode });
}
