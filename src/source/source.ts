import type { Identifier } from '../image/index.js';
import type { ByteReader } from './byte-reader.js';
import type { SourceFolder } from './folder.js';

/**
 * Calls a lookup method of the request's delegate by its camelCase name, such as `httpSourceResourceInfo`. The keys of
 * an object that it returns are in camelCase. If there is no such method, it fails with DELEGATE_FAILED, or gives
 * undefined for one that is `optional`.
 */
export type Lookup = (method: string, options?: { readonly optional?: boolean }) => Promise<unknown>;

/** The headers of the visitor's request, with lower-case names. A command has none. */
export type RequestHeaders = Readonly<Record<string, string | readonly string[] | undefined>>;

/** Where an identifier leads for one request. */
export interface SourceObject {
  /** Equal keys mean the same object, reached with the same credentials. It holds no secret in clear. */
  readonly key: string;
  /** Whether the object is on this machine, where checking it for changes is cheap. */
  readonly local?: boolean;
  /** Whether the origin is asked with the visitor's own credentials, so that its answer holds only for them. */
  readonly personal?: boolean;
  /** Whether the origin decides who may read, so that an image which it does not find may exist for other visitors. */
  readonly mayBeHidden?: boolean;
  /** Asks the origin for the current version. Fails with SOURCE_NOT_FOUND, SOURCE_REFUSED or an ORIGIN_ code. */
  open(): Promise<ByteReader>;
}

export interface Source {
  /** Says where an identifier leads. It runs for every request, and does not contact the origin. */
  locate(identifier: Identifier, lookup: Lookup, headers?: RequestHeaders): SourceObject | Promise<SourceObject>;
  /**
   * The folder whose images have identifiers that start with `path` and a slash. The top folder's path is empty. It is
   * undefined if identifiers are not paths, and it does not contact the origin.
   */
  folder?(path: string): SourceFolder | undefined;
  /**
   * The image's own identifier, if others lead to it too, as symbolic links do. Guards and the delegate judge both.
   * `identifier` led to `object`, whose reader has `location`. The server calls this once for each version.
   */
  canonicalIdentifier?(identifier: Identifier, location: string, object: SourceObject): Identifier | undefined;
  close?(): void | Promise<void>;
}
