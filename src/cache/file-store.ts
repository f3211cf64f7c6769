import type { RemoteObject } from '../source/tools.js';

export interface StoredItem {
  readonly path: string;
  /** When the file was last written, or read if the store tracks that, in milliseconds since the epoch. */
  readonly usedAt: number;
}

/** Large files that replicas share in a cache's store, such as working pyramids. Paths lie below the cache's prefix. */
export interface FileStore {
  /** Returns a handle for reading a file by ranges, without contacting the store. */
  object(path: string): RemoteObject;
  /** Copies a local file. Readers see all of it or none. */
  upload(path: string, localPath: string, signal: AbortSignal): Promise<void>;
  write(path: string, data: Buffer): Promise<void>;
  /** Writes a new file, and gives false if the path is taken. A store without conditional writes may always write. */
  create(path: string, data: Buffer): Promise<boolean>;
  /** Lists the files whose paths start with `prefix`, a batch at a time. */
  list(prefix: string): AsyncIterable<readonly StoredItem[]>;
  /** Removes files, and ignores those that are missing. */
  remove(paths: readonly string[]): Promise<void>;
}

/** Removes the files under `prefix` for which `isDue` is true. */
export async function removeWhere<Item extends StoredItem>(
  store: Pick<FileStore, 'remove'> & { list(prefix: string): AsyncIterable<readonly Item[]> },
  prefix: string,
  isDue: (item: Item) => boolean,
): Promise<void> {
  for await (const items of store.list(prefix)) {
    const due = items.filter(isDue);
    if (due.length > 0) await store.remove(due.map(({ path }) => path));
  }
}
