import { randomUUID } from 'node:crypto';
import { existsSync } from 'node:fs';
import { mkdir, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Config } from '../../config/config.js';
import { unlessAborted } from '../../support/deadline.js';
import { CasabaError, systemCodeOf } from '../../support/errors.js';
import { removeQuietly, temporaryPath } from '../../support/temporary-files.js';
import type { ByteReader, FileLease } from '../byte-reader.js';
import { LocalFiles } from '../filesystem/local-files.js';
import { abandoned } from './origin.js';

const IDLE_MS = 10 * 60_000;
const MAX_FILES = 2000;

interface Download {
  readonly key: string;
  /** The size in bytes, if it is known beforehand. */
  readonly size: number | undefined;
  bytes(signal: AbortSignal): AsyncIterable<Buffer>;
}

export interface StoredFile extends FileLease {
  readonly reader: ByteReader;
}

interface Entry {
  key: string;
  readonly controller: AbortController;
  file?: Promise<ByteReader>;
  /** The file's path, which is set once the download is complete. */
  path?: string;
  bytes: number;
  users: number;
  idle?: NodeJS.Timeout;
}

/** Temporary copies of remote objects: each downloaded once, kept while leased, then dropped least recently used. */
export class DownloadStore {
  readonly #entries = new Map<string, Entry>();
  readonly #files = new LocalFiles();
  #folder: string | undefined;
  #bytes = 0;
  #closed = false;

  /** `share` is the fraction of the store's limit that this process may fill with files that are not in use. */
  constructor(
    private readonly config: Config,
    private readonly share: number,
  ) {}

  has(key: string): boolean {
    return this.#entries.get(key)?.path !== undefined;
  }

  /** The size of a download, or undefined until it is complete. */
  sizeOf(key: string): number | undefined {
    return this.has(key) ? this.#entries.get(key)!.bytes : undefined;
  }

  /** Gives a local copy, and downloads it if need be. The download stops when all who wait for it have aborted. */
  async lease(download: Download, signal?: AbortSignal): Promise<StoredFile> {
    if (signal?.aborted || this.#closed) throw abandoned();
    const entry = this.#use(download.key);
    entry.file ??= this.#save(entry, download);
    let held = true;
    const release = () => {
      if (held) this.#release(entry);
      held = false;
    };
    try {
      const reader = await unlessAborted(entry.file, signal);
      return { path: reader.path!, reader, release };
    } catch (error) {
      release();
      throw signal?.aborted ? abandoned() : error;
    }
  }

  /** Moves a finished download to the key made from its digest. A second copy of that content is dropped. */
  rename(from: string, to: string): void {
    const entry = this.#entries.get(from);
    if (!entry) return;
    if (this.#entries.has(to)) this.#drop(entry);
    else {
      this.#entries.delete(from);
      this.#entries.set(to, Object.assign(entry, { key: to }));
    }
  }

  /** Removes the files whose keys start with `prefix`. A file that is in use stays until it has been idle a while. */
  forget(prefix: string): void {
    for (const entry of this.#entries.values())
      if (entry.users === 0 && entry.key.startsWith(prefix)) this.#drop(entry);
  }

  async close(): Promise<void> {
    this.#closed = true;
    const entries = [...this.#entries.values()];
    for (const entry of entries) this.#drop(entry);
    await Promise.allSettled(entries.map(({ file }) => file));
    this.#files.close();
    if (this.#folder) await removeQuietly(this.#folder);
  }

  #use(key: string): Entry {
    const known = this.#entries.get(key);
    // A system's cleaner of temporary folders may have removed the file.
    if (known?.path && known.users === 0 && !existsSync(known.path)) this.#drop(known);
    const entry = this.#entries.get(key) ?? { key, controller: new AbortController(), bytes: 0, users: 0 };
    this.#entries.delete(key);
    this.#entries.set(key, entry);
    entry.users++;
    return entry;
  }

  #release(entry: Entry): void {
    if (--entry.users > 0 || entry.controller.signal.aborted) return;
    if (!entry.path) this.#drop(entry);
    else if (entry.idle) entry.idle.refresh();
    else entry.idle = setTimeout(() => entry.users === 0 && this.#drop(entry), IDLE_MS).unref();
  }

  async #save(entry: Entry, download: Download): Promise<ByteReader> {
    let path: string | undefined;
    try {
      this.#reserve(entry, download.size ?? 0);
      path = join(await this.#makeFolder(), randomUUID());
      await writeFile(path, this.#counted(entry, download.bytes(entry.controller.signal)), { mode: 0o600 });
      const reader = await this.#files.open(path);
      if (entry.controller.signal.aborted) throw abandoned();
      entry.path = path;
      return reader;
    } catch (cause) {
      this.#drop(entry);
      if (path) await removeQuietly(path);
      if (cause instanceof CasabaError) throw cause;
      const message = `The source image could not be saved to the temporary folder (${systemCodeOf(cause)}).`;
      throw new CasabaError('INTERNAL', message, { cause });
    }
  }

  async #makeFolder(): Promise<string> {
    const fresh = await temporaryPath(this.config.get('temp_pathname') || tmpdir(), 'downloads');
    this.#folder ??= fresh;
    await mkdir(this.#folder, { recursive: true, mode: 0o700 });
    return this.#folder;
  }

  async *#counted(entry: Entry, pieces: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
    let written = 0;
    for await (const piece of pieces) {
      if (entry.controller.signal.aborted) throw abandoned();
      written += piece.length;
      if (written > entry.bytes) this.#reserve(entry, written);
      yield piece;
    }
  }

  #reserve(entry: Entry, bytes: number): void {
    const max = this.config.get('source.download_store.max_size');
    if (bytes > max) {
      const message = 'The source image must be downloaded whole, and is larger than source.download_store.max_size.';
      throw new CasabaError('SOURCE_TOO_LARGE', message);
    }
    this.#bytes += bytes - entry.bytes;
    entry.bytes = bytes;
    for (const other of this.#entries.values()) {
      if (this.#bytes <= max * this.share && this.#entries.size <= MAX_FILES) break;
      if (other.users === 0) this.#drop(other);
    }
    if (this.#bytes > max) {
      const message = 'The temporary space for downloads is full of images that are in use.';
      throw new CasabaError('OVERLOADED', message, { retryAfter: 5 });
    }
  }

  #drop(entry: Entry): void {
    if (entry.controller.signal.aborted) return;
    entry.controller.abort();
    clearTimeout(entry.idle);
    this.#entries.delete(entry.key);
    this.#bytes -= entry.bytes;
    if (entry.path) void removeQuietly(entry.path);
  }
}
