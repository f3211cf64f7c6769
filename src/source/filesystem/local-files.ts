import { realpathSync, type Stats, statSync } from 'node:fs';
import { realpath, stat } from 'node:fs/promises';
import { basename, sep } from 'node:path';
import type { ByteReader } from '../byte-reader.js';
import { notFound } from '../lookup.js';
import { CallChooser } from './call-chooser.js';
import { Descriptors } from './descriptors.js';
import { fileError } from './file-error.js';
import { FileReader } from './file-reader.js';
import { bytesOf, nameOfRaw, type RawPath, rawOf } from './raw-paths.js';

interface OpenOptions {
  /** A folder that the file must be inside once links are resolved. */
  readonly within?: string | undefined;
  /** The name by which errors refer to the file. */
  readonly identifier?: string | undefined;
}

export function isInside(realFolder: string, realPath: string): boolean {
  return realPath.startsWith(realFolder.endsWith(sep) ? realFolder : realFolder + sep);
}

/** Opens files as readers that share one bounded set of descriptors. */
export class LocalFiles {
  constructor(
    private readonly descriptors = new Descriptors(),
    private readonly calls = new CallChooser(),
  ) {}

  async open(path: string | Buffer, { within, identifier }: OpenOptions = {}): Promise<ByteReader> {
    try {
      const real = await this.#resolve(path);
      // The folder is resolved each time, as it may itself be a link that is switched to publish new images.
      const isOutside = within && !isInside(rawOf(within), real) && !isInside(await this.#resolve(within), real);
      if (isOutside) throw notFound(identifier);
      const stats = await this.#stat(bytesOf(real));
      if (!stats.isFile()) throw notFound(identifier);
      const name = nameOfRaw(basename(rawOf(path)));
      const reader = new FileReader({ real, name, stats }, this.descriptors, this.calls);
      await reader.checkAccess();
      return reader;
    } catch (error) {
      throw fileError(error, identifier);
    }
  }

  /** A value that changes whenever the file does, from one system call, or undefined if the file is unreachable. */
  async versionOf(path: string): Promise<string | undefined> {
    try {
      const { ino, size, mtimeMs, ctimeMs } = await this.#stat(path);
      return `${ino} ${size} ${Math.round(1000 * mtimeMs)} ${Math.round(1000 * ctimeMs)}`;
    } catch {
      return undefined;
    }
  }

  close(): void {
    this.descriptors.close();
  }

  #stat(path: string | Buffer): Stats | Promise<Stats> {
    return this.calls.run(
      () => statSync(path),
      () => stat(path),
    );
  }

  #resolve(path: string | Buffer): RawPath | Promise<RawPath> {
    return this.calls.run(
      () => realpathSync.native(path, { encoding: 'latin1' }),
      () => realpath(path, { encoding: 'latin1' }),
    );
  }
}

// All servers in a process share these files, since descriptors belong to the process and no setting affects them.
const trustedFiles = new LocalFiles();

/** Opens a file at a trusted path. */
export function openLocalFile(path: string): Promise<ByteReader> {
  return trustedFiles.open(path);
}
