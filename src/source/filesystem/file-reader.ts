import { isUtf8 } from 'node:buffer';
import { constants, fstat, fstatSync, open, openSync, read, readSync, type Stats } from 'node:fs';
import { Readable } from 'node:stream';
import { promisify } from 'node:util';
import { systemCodeOf } from '../../support/errors.js';
import type { Allocate } from '../../support/spare-buffers.js';
import type { ByteRange, ByteReader, FileLease } from '../byte-reader.js';
import { sourceChanged } from '../lookup.js';
import { clampRange, readMerged } from '../ranges.js';
import type { CallChooser } from './call-chooser.js';
import { closeQuietly, type Descriptor, type Descriptors } from './descriptors.js';
import { fileError } from './file-error.js';
import { bytesOf, locationOf, type RawPath } from './raw-paths.js';

const openAsync = promisify(open);
const readAsync = promisify(read);
const fstatAsync = promisify(fstat);

/** The path was resolved and checked, so a link or a FIFO that has since taken its place must not be entered. */
const FLAGS = constants.O_RDONLY | constants.O_NOFOLLOW | constants.O_NONBLOCK;
/** A larger read is always asynchronous, so that it does not hold up the event loop. */
const MAX_BLOCKING_BYTES = 512 * 1024;
/** Node refuses a single read of 2 GB or more. */
const MAX_CALL_BYTES = 2 ** 30;
const STREAM_BYTES = 256 * 1024;
/** Ranges that lie within this many bytes of each other are read with one call. */
const MERGE_GAP = 8 * 1024;

interface FileFacts {
  /** The path with every link resolved. */
  readonly real: RawPath;
  readonly name: string;
  readonly stats: Stats;
}

export class FileReader implements ByteReader {
  readonly location: string;
  readonly version: string;
  readonly size: number;
  readonly lastModified: number;
  readonly name: string;
  /** The file's path. It is undefined if the path is not UTF-8, because an image library could not open it. */
  readonly path: string | undefined;
  readonly #realPath: Buffer;
  readonly #mtimeMs: number;
  readonly #ctimeMs: number;
  readonly #key: string;
  readonly #descriptors: Descriptors;
  readonly #calls: CallChooser;
  /** A library that got the path from `localFile` reads without the version check that follows each read here. */
  #isPathHandedOut = false;

  constructor({ real, name, stats }: FileFacts, descriptors: Descriptors, calls: CallChooser) {
    this.#realPath = bytesOf(real);
    this.path = isUtf8(this.#realPath) ? this.#realPath.toString() : undefined;
    this.name = name;
    this.location = locationOf(real);
    // The change time tells apart copies that keep their modification time. Inode numbers would too, but network and
    // FUSE mounts make them up anew.
    this.version = `${stats.mtimeMs}-${stats.ctimeMs}-${stats.size}`;
    this.size = stats.size;
    this.lastModified = Math.floor(stats.mtimeMs);
    this.#mtimeMs = stats.mtimeMs;
    this.#ctimeMs = stats.ctimeMs;
    this.#key = `${this.version}-${stats.ino} ${real}`;
    this.#descriptors = descriptors;
    this.#calls = calls;
  }

  /** Fails with the system's error if the file cannot be opened. */
  async checkAccess(): Promise<void> {
    this.#descriptors.release(this.#descriptors.acquire(this.#key) ?? (await this.#open()));
  }

  async read(offset: number, length: number): Promise<Buffer> {
    const range = clampRange(offset, length, this.size);
    return (await this.#readSpans([range], range.length <= MAX_BLOCKING_BYTES))[0]!;
  }

  async readRanges(ranges: readonly ByteRange[], allocate?: Allocate): Promise<Buffer[]> {
    const clamped = ranges.map(({ offset, length }) => clampRange(offset, length, this.size));
    const small = clamped.reduce((sum, { length }) => sum + length, 0) <= MAX_BLOCKING_BYTES;
    if (clamped.length === 1) return this.#readSpans(clamped, small, allocate);
    return readMerged(clamped, MERGE_GAP, (spans) => this.#readSpans(spans, small, allocate));
  }

  stream(range: ByteRange = { offset: 0, length: this.size }): Readable {
    return Readable.from(this.#pieces(range), { objectMode: false });
  }

  async localFile(): Promise<FileLease> {
    this.#isPathHandedOut = true;
    await this.#checkPath();
    if (this.path !== undefined) return { path: this.path, release() {} };
    // A path that is not UTF-8 is replaced by the open file's path under /proc. Such names occur only on Linux.
    const descriptor = this.#descriptors.acquire(this.#key) ?? (await this.#open());
    return { path: `/proc/${process.pid}/fd/${descriptor.fd}`, release: () => this.#descriptors.release(descriptor) };
  }

  confirm(): void | Promise<void> {
    return this.#isPathHandedOut ? this.#checkPath() : undefined;
  }

  /** Checks the version of the file now at the path, since a library opens the path and not this descriptor. */
  async #checkPath(): Promise<void> {
    const descriptor = await this.#open().catch((error) => Promise.reject(readError(error)));
    this.#descriptors.release(descriptor);
  }

  async *#pieces(range: ByteRange): AsyncGenerator<Buffer> {
    const { offset, length } = clampRange(range.offset, range.length, this.size);
    for (let done = 0; done < length; done += STREAM_BYTES) {
      const piece = { offset: offset + done, length: Math.min(STREAM_BYTES, length - done) };
      yield* await this.#readSpans([piece], length <= STREAM_BYTES);
    }
  }

  async #readSpans(spans: readonly ByteRange[], mayBlock: boolean, allocate: Allocate = Buffer.allocUnsafe) {
    let descriptor: Descriptor | undefined;
    try {
      descriptor = this.#descriptors.acquire(this.#key) ?? (await this.#open());
      const { fd } = descriptor;
      const later = () => this.#readLater(fd, spans, allocate);
      const result = mayBlock ? this.#calls.run(() => this.#readNow(fd, spans, allocate), later) : later();
      return Array.isArray(result) ? result : await result;
    } catch (error) {
      throw readError(error);
    } finally {
      if (descriptor) this.#descriptors.release(descriptor);
    }
  }

  #readNow(fd: number, spans: readonly ByteRange[], allocate: Allocate): Buffer[] {
    const buffers = spans.map(({ offset, length }) => {
      const buffer = allocate(length);
      for (let done = 0; done < length; ) done += progress(readSync(fd, buffer, done, length - done, offset + done));
      return buffer;
    });
    this.#checkVersion(fstatSync(fd));
    return buffers;
  }

  async #readLater(fd: number, spans: readonly ByteRange[], allocate: Allocate): Promise<Buffer[]> {
    const buffers: Buffer[] = [];
    for (const { offset, length } of spans) {
      const buffer = allocate(length);
      for (let done = 0; done < length; ) {
        const count = Math.min(length - done, MAX_CALL_BYTES);
        done += progress((await readAsync(fd, buffer, done, count, offset + done)).bytesRead);
      }
      buffers.push(buffer);
    }
    this.#checkVersion(await this.#stat(fd));
    return buffers;
  }

  async #open(): Promise<Descriptor> {
    const fd = await this.#calls.run(
      () => openSync(this.#realPath, FLAGS),
      () => openAsync(this.#realPath, FLAGS),
    );
    try {
      this.#checkVersion(await this.#stat(fd));
    } catch (error) {
      closeQuietly(fd);
      throw error;
    }
    return this.#descriptors.adopt(this.#key, fd);
  }

  #stat(fd: number): Stats | Promise<Stats> {
    return this.#calls.run(
      () => fstatSync(fd),
      () => fstatAsync(fd),
    );
  }

  /** Fails if the file has been overwritten in place. An unlinked file still has the old bytes, and passes. */
  #checkVersion({ size, mtimeMs, ctimeMs, nlink }: Stats): void {
    const same = size === this.size && mtimeMs === this.#mtimeMs && (ctimeMs === this.#ctimeMs || nlink === 0);
    if (!same) throw sourceChanged();
  }
}

/** A read that gives nothing before the known end means that the file has been cut short. */
function progress(bytesRead: number): number {
  if (bytesRead === 0) throw sourceChanged();
  return bytesRead;
}

function readError(cause: unknown): Error {
  const error = fileError(cause);
  return error.code === 'SOURCE_NOT_FOUND' || systemCodeOf(cause) === 'ESTALE' ? sourceChanged() : error;
}
