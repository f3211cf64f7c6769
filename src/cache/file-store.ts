import type { RemoteObject } from '../source/tools.js';

export interface StoredItem {
  readonly path: string;
  /** When it was last written, or read if the store tracks that, in milliseconds since the epoch. */
  readonly usedAt: number;
}

/** Large files that replicas share in a cache's store, such as working pyramids. Paths lie below the cache's prefix. */
export interface FileStore {
  /** The way to read a file by ranges. It does not contact the store. */
  object(path: string): RemoteObject;
  /** Copies a local file. Readers see all of it or none. */
  upload(path: string, localPath: string, signal: AbortSignal): Promise<void>;
  write(path: string, data: Buffer): Promise<void>;
  /** As `write`, but gives false if the path is taken. A store without conditional writes may always write. */
  create(path: string, data: Buffer): Promise<boolean>;
  /** The files whose paths start with `prefix`, a batch at a time. */
  list(prefix: string): AsyncIterable<readonly StoredItem[]>;
  /** A missing file is no fault. */
  remove(paths: readonly string[]): Promise<void>;
}
