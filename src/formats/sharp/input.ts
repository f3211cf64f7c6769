// libvips maps a JPEG, WebP or GIF into memory when it is given a path. If the file is then cut short, as `cp` does before
// it writes, the next touch of the mapping ends the whole process with SIGBUS. So libvips never gets such a source's path.
import { rm, writeFile } from 'node:fs/promises';
import { type FilePart, joinedReader, leaseFile } from '../../codec/joined-reader.js';
import type { ByteReader } from '../../source/byte-reader.js';
import { temporaryPath } from '../../support/temporary-files.js';

/** A file up to this size is held in memory while it is decoded. A larger one is copied to the temporary folder. */
const MAX_HELD_BYTES = 64 * 1024 * 1024;

export interface SharpSource {
  readonly input: string | Buffer;
  readonly release: () => void;
}

export interface InputOptions {
  /** Whether libvips maps files of this format into memory, instead of reading them a piece at a time. */
  readonly mapped: boolean;
  readonly tempDir: string;
  /** Gives the parts of a corrected file, for a source that sharp would refuse or misread. */
  readonly correction?: (() => Promise<FilePart[]>) | undefined;
}

/** Hands one version of one source to sharp, in a form that is safe if the source is overwritten meanwhile. */
export class SharpInput {
  /** Requests that overlap share the bytes, and the garbage collector takes them when the last is done. */
  #held: WeakRef<Buffer> | undefined;
  #reading: Promise<Buffer> | undefined;

  constructor(
    private readonly reader: ByteReader,
    private readonly options: InputOptions,
  ) {}

  /** The memory that an open input takes. A copy on disk takes none that the system cannot reclaim. */
  get heldBytes(): number {
    const { size } = this.reader;
    return this.options.mapped && size <= MAX_HELD_BYTES ? size * (this.options.correction ? 2 : 1) : 0;
  }

  async open(signal?: AbortSignal): Promise<SharpSource> {
    const { mapped, correction } = this.options;
    if (this.heldBytes > 0) return { input: await this.bytes(signal), release() {} };
    const lease = await leaseFile(this.reader, signal);
    // A local source's own file can be overwritten while it is mapped. A remote source's download cannot.
    const unsafe = mapped && (this.reader.path ?? this.reader.confirm) !== undefined;
    // libvips takes brackets at the end of a name as options for the file named by the rest.
    if (lease && !unsafe && !correction && !lease.path.endsWith(']')) {
      return { input: lease.path, release: () => lease.release() };
    }
    try {
      const small = this.reader.size <= MAX_HELD_BYTES;
      return small ? { input: await this.bytes(signal), release() {} } : await this.#copy(signal);
    } finally {
      lease?.release();
    }
  }

  /** The whole file in memory, whatever its size. The buffer is shared: do not change it. */
  async bytes(signal?: AbortSignal): Promise<Buffer> {
    const held = this.#held?.deref();
    if (held) return held;
    // The lease makes a remote source download once, instead of once for each request.
    const lease = this.reader.path === undefined ? await leaseFile(this.reader, signal) : undefined;
    this.#reading ??= this.#read().finally(() => {
      this.#reading = undefined;
    });
    return this.#reading.finally(() => lease?.release());
  }

  async #read(): Promise<Buffer> {
    const file = await this.#corrected();
    const bytes = await file.read(0, file.size);
    this.#held = new WeakRef(bytes);
    return bytes;
  }

  async #copy(signal: AbortSignal | undefined): Promise<SharpSource> {
    const path = await temporaryPath(this.options.tempDir, 'copy');
    const remove = () => rm(path, { force: true }).catch(() => {});
    try {
      // The reader checks the version after each piece, so the copy is never a mix of two.
      await writeFile(path, (await this.#corrected()).stream(), { flag: 'wx', mode: 0o600, signal });
    } catch (error) {
      await remove();
      throw error;
    }
    return { input: path, release: () => void remove() };
  }

  async #corrected(): Promise<ByteReader> {
    const { correction } = this.options;
    return correction ? joinedReader(await correction(), this.reader) : this.reader;
  }
}
