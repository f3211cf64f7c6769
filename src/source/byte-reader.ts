import type { Readable } from 'node:stream';

export interface ByteRange {
  readonly offset: number;
  readonly length: number;
}

/** The facts that identify one version of a source object. They can be stored as JSON. */
export interface ObjectStat {
  /** The object's address. It is the same for every request that reaches this object, and holds no secret. */
  readonly location: string;
  /** An ETag, or a modification time and size. */
  readonly version: string;
  readonly size: number;
  /** The time of the last change, in milliseconds since the epoch. */
  readonly lastModified?: number | undefined;
}

/** A file on this machine that stays in place until it is released. */
export interface FileLease {
  readonly path: string;
  release(): void;
}

/**
 * The bytes of one version of one object. Many requests share a reader and it is never closed: it holds no socket or
 * descriptor of its own. Once the object has been replaced, a read gives the old bytes or fails with SOURCE_CHANGED.
 */
export interface ByteReader extends ObjectStat {
  /** The file name, key or URL path, whose extension hints at the format. */
  readonly name: string;
  readonly mediaType?: string | undefined;
  /** The file's path, if it is on this machine. */
  readonly path?: string | undefined;
  /** Gives fewer than `length` bytes only at the end of the object. The buffer may be shared: do not change it. */
  read(offset: number, length: number): Promise<Buffer>;
  /**
   * Reads several ranges, in the order given. Neighbours are fetched together. A reader that keeps none of the bytes
   * may get its buffers from `allocate`.
   */
  readRanges(ranges: readonly ByteRange[], allocate?: (length: number) => Buffer): Promise<Buffer[]>;
  /**
   * A reader of the same bytes for a format whose small records lie all over the file. It fetches little more than is
   * asked for, where a remote reader would otherwise fetch a whole chunk for each record.
   */
  scattered?(): ByteReader;
  /** Starts to fetch ranges that are likely to be read soon. It never fails, and is absent where reads do not wait. */
  prefetch?(ranges: readonly ByteRange[]): void;
  /** Streams the whole object, or one range of it, in bounded memory. */
  stream(range?: ByteRange): Readable;
  /** Gives the object as a local file. A remote object is downloaded once, however many callers wait. */
  localFile(signal?: AbortSignal): Promise<FileLease>;
  /**
   * Fails with SOURCE_CHANGED if the file that `localFile` gave is no longer this version. The method is absent where
   * that file is a private copy, which nothing else can write to.
   */
  confirm?(): void | Promise<void>;
}
