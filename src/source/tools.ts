import type { Readable } from 'node:stream';
import type { ByteRange, ByteReader } from './byte-reader.js';

/** An object's details, as its origin states them. */
export interface RemoteStat {
  /** The size of the whole object, even in a reply to a range. */
  readonly size: number | undefined;
  readonly etag?: string | undefined;
  /** The time of the last change, in milliseconds since the epoch. */
  readonly lastModified?: number | undefined;
  readonly mediaType?: string | undefined;
  /** The Content-Encoding header. Sizes and ranges are those of the coded bytes, which the server decodes. */
  readonly contentEncoding?: string | undefined;
}

export interface RemoteReply extends RemoteStat {
  /** Where the body starts in the object. It is undefined if the origin applied no range and sent the whole object. */
  readonly offset: number | undefined;
  /** The server always reads the body to its end or destroys it. */
  readonly body: Readable;
}

/**
 * An object at an origin. Each method makes one attempt, and throws `originError(status)` if the reply is not a
 * success. Any other CasabaError is final, and any other error is taken for a broken connection and tried again.
 */
export interface RemoteObject {
  /** `location` and `name` become those of the `ByteReader`. */
  readonly location: string;
  readonly name: string;
  /** The host, bucket or account, without a secret. When an origin asks for fewer requests, all its objects wait. */
  readonly origin?: string;
  /** Whether the origin may give the same bytes different validators, as web servers behind a load balancer do. */
  readonly mayVary?: boolean;
  /** A digest of the visitor's own credentials, if the origin is asked with them. They are used for nobody else. */
  readonly reader?: string;
  /** Sends a HEAD request. If this is absent or gives undefined, the server fetches the first bytes instead. */
  stat?(signal: AbortSignal): Promise<(RemoteStat & { readonly acceptsRanges: boolean }) | undefined>;
  /** Fetches one range, which may reach past the end, or the whole object. */
  get(range: ByteRange | undefined, signal: AbortSignal): Promise<RemoteReply>;
}

export interface RemoteOptions {
  /** If false, the object is downloaded whole. The default is true. */
  readonly chunking?: boolean;
  /** The size of the pieces that are fetched and cached. The default is 512 KB. */
  readonly chunkSize?: number;
  /** The longest wait for a reply, or for more of its body. The default is 30, and 0 is no limit. */
  readonly timeoutSeconds?: number;
}

/** The functions that the server gives to every source. */
export interface SourceTools {
  /**
   * Opens the current version of a remote object. The reader caches and merges ranges, shares fetches, retries, times
   * out, notices a replaced object, and downloads to the bounded store when it has to.
   */
  openRemote(object: RemoteObject, options?: RemoteOptions): Promise<ByteReader>;
  /** Makes any other request to a `RemoteObject`'s origin, such as for a listing, with the same retries and waits. */
  askOrigin<T>(origin: string, ask: (signal: AbortSignal) => Promise<T>, options?: RemoteOptions): Promise<T>;
  /** Opens a file at a trusted path. */
  openLocalFile(path: string): Promise<ByteReader>;
}

/** Totals since the start, over all remote sources. */
export interface SourceStats {
  /** Requests to origins, probes and retries included. */
  originReads: number;
  originBytes: number;
  chunkHits: number;
  chunkMisses: number;
}
