import type { ByteReader } from './byte-reader.js';

export interface FolderEntry {
  /** The stored name, with the source's suffix and without a slash. */
  readonly name: string;
  readonly kind: 'file' | 'folder';
  /** A value that changes with the file, such as its ETag. Give it only if the listing has it at no cost. */
  readonly version?: string | undefined;
}

/** One folder of a source. The server sorts and filters what it holds. */
export interface SourceFolder {
  /** What the source adds to an identifier to name its file. */
  readonly suffix: string;
  /** Lists what lies directly in the folder, in any order, a batch at a time. A folder that does not exist is empty. */
  entries(): AsyncIterable<readonly FolderEntry[]>;
  /** The file of exactly this name, which need not be an image. */
  file(name: string): { open(): Promise<ByteReader> };
  /** A value that changes when an entry is added or removed. Provide it if it is much cheaper than a listing. */
  version?(): Promise<string | undefined>;
  /** A value that changes when the named file does. Provide it if it is much cheaper than opening the file. */
  fileVersion?(name: string): Promise<string | undefined>;
  /** Where the folder really is, if its path goes through a symbolic link. */
  linkTarget?(): Promise<string | undefined>;
}
