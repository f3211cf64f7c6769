import { Readable } from 'node:stream';
import pMap from 'p-map';
import { SingleFlight } from '../../support/single-flight.js';
import type { ByteRange, ByteReader } from '../byte-reader.js';
import { clampRange, readMerged } from '../ranges.js';
import type { RemoteObject, RemoteStat } from '../tools.js';
import type { ChunkCache, Chunked } from './chunk-cache.js';
import { codingOf, decoded } from './content-coding.js';
import { ContentVersion } from './content-version.js';
import type { DownloadStore, StoredFile } from './download-store.js';
import { type OriginPolicy, transfer } from './origin.js';

const MERGE_GAP = 64 * 1024;
const PARALLEL_FETCHES = 8;
/** A scattered reader fetches in these small chunks, unless a read is longer than `maxBytes`. */
const SCATTERED = { chunkSize: 4096, maxBytes: 1024 * 1024 };

/** One version of an object, as its probe found it. */
export interface RemoteVersion {
  /** The object's details as the origin sent them, with the size of its coded bytes. */
  readonly stat: RemoteStat & { readonly size: number };
  /** The size once any content coding is undone. */
  readonly size: number;
  readonly version: string;
  /** The version's key in the chunk cache and the download store. */
  readonly key: string;
  /** Whether the object has to be downloaded whole. This becomes true if the origin turns out to ignore ranges. */
  wholeOnly: boolean;
  /** Whether the version is a digest of the bytes, because the origin's validators are missing or unstable. */
  readonly byContent?: boolean;
  /** The object's first bytes, if the probe fetched them. */
  readonly head?: Buffer;
}

interface RemoteAccess {
  readonly policy: OriginPolicy;
  readonly chunkSize: number;
  readonly downloads: DownloadStore;
  chunks(): ChunkCache;
  object(): RemoteObject;
  /** Called if the origin describes other bytes than this version's. */
  onValidatorChanged(): void;
}

export class RemoteReader implements ByteReader {
  readonly location: string;
  readonly name: string;
  readonly version: string;
  readonly size: number;
  readonly lastModified: number | undefined;
  readonly mediaType: string | undefined;
  readonly #chunked: Chunked;
  readonly #fetches = new SingleFlight<Buffer>();

  constructor(
    private readonly probed: RemoteVersion,
    private readonly access: RemoteAccess,
    private readonly isScattered = false,
  ) {
    const { stat, size, version, key } = probed;
    this.location = access.object().location;
    this.name = access.object().name;
    this.version = version;
    this.size = size;
    this.lastModified = stat.lastModified;
    this.mediaType = stat.mediaType;
    this.#chunked = { key, size, chunkSize: access.chunkSize, fetch: (range) => this.#fetch(range) };
  }

  scattered(): ByteReader {
    return new RemoteReader(this.probed, this.access, true);
  }

  async read(offset: number, length: number): Promise<Buffer> {
    return (await this.readRanges([{ offset, length }]))[0]!;
  }

  async readRanges(wanted: readonly ByteRange[]): Promise<Buffer[]> {
    const ranges = wanted.map(({ offset, length }) => clampRange(offset, length, this.size));
    if (this.#isReadFromFile()) {
      const file = await this.localFile();
      return file.reader.readRanges(ranges).finally(file.release);
    }
    const chunks = this.access.chunks();
    // A read of over a quarter of the chunk cache bypasses it, because it would evict chunks that others need.
    const total = ranges.reduce((sum, { length }) => sum + length, 0);
    const { chunkSize } = this.isScattered && total <= SCATTERED.maxBytes ? SCATTERED : this.access;
    if (Math.max(total, chunkSize) <= chunks.budget / 4) return chunks.read({ ...this.#chunked, chunkSize }, ranges);
    const fetchOnce = (span: ByteRange) => this.#fetches.run(`${span.offset}+${span.length}`, () => this.#fetch(span));
    return readMerged(ranges, MERGE_GAP, (spans) => pMap(spans, fetchOnce, { concurrency: PARALLEL_FETCHES }));
  }

  prefetch(wanted: readonly ByteRange[]): void {
    const ranges = wanted.map(({ offset, length }) => clampRange(offset, length, this.size));
    const chunks = this.access.chunks();
    // In a small cache, the chunks would be pushed out before they were read.
    const room = ranges.reduce((sum, { length }) => sum + length, PARALLEL_FETCHES * this.access.chunkSize);
    if (!this.#isReadFromFile() && room <= chunks.budget / 2) chunks.prefetch(this.#chunked, ranges);
  }

  stream(range: ByteRange = { offset: 0, length: this.size }): Readable {
    const controller = new AbortController();
    const pieces = this.#pieces(range, controller.signal);
    // `Readable.from` is not used, because on destroy it would keep the connection until a stalled origin answered.
    return new Readable({
      read() {
        pieces.next().then(
          ({ done, value }) => this.push(done ? null : value),
          (error) => this.destroy(error),
        );
      },
      destroy(error, callback) {
        controller.abort();
        const finish = () => callback(error);
        pieces.return(undefined).then(finish, finish);
      },
    });
  }

  localFile(signal?: AbortSignal): Promise<StoredFile> {
    const { key, size, stat, byContent } = this.probed;
    const bytes = (stop: AbortSignal) => {
      const pieces = decoded(this.#transfer({ offset: 0, length: stat.size }, stop), codingOf(stat));
      return byContent ? new ContentVersion().follow(pieces, this.version) : pieces;
    };
    return this.access.downloads.lease({ key, size, bytes }, signal);
  }

  #isReadFromFile(): boolean {
    return this.probed.wholeOnly || this.access.downloads.has(this.probed.key);
  }

  async *#pieces(wanted: ByteRange, signal: AbortSignal): AsyncGenerator<Buffer, void> {
    const range = clampRange(wanted.offset, wanted.length, this.size);
    if (range.length === 0) return;
    if (this.#isReadFromFile()) {
      const file = await this.localFile(signal);
      try {
        yield* file.reader.stream(range);
      } finally {
        file.release();
      }
    } else if (range.length <= this.access.chunkSize) yield await this.read(range.offset, range.length);
    else yield* this.#transfer(range, signal);
  }

  async #fetch(range: ByteRange): Promise<Buffer> {
    const buffer = Buffer.allocUnsafeSlow(range.length);
    let filled = 0;
    for await (const piece of this.#transfer(range)) {
      buffer.set(piece, filled);
      filled += piece.length;
    }
    return buffer;
  }

  #transfer(range: ByteRange, signal?: AbortSignal): AsyncGenerator<Buffer> {
    const onRangeIgnored = () => {
      this.probed.wholeOnly = true;
    };
    const { policy, object, onValidatorChanged } = this.access;
    const { stat, byContent } = this.probed;
    return transfer(policy, { object: object(), stat, range, byContent, signal, onRangeIgnored, onValidatorChanged });
  }
}
