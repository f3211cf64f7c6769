import type { Metadata, Orientation, ScaleConstraint, Size } from '../image/index.js';

/** Who is asking, and for what. Fields may be getters that do work, so they are read only when a script wants them. */
export interface Caller {
  readonly clientIp: string;
  /** The client's address as logged. It tells clients apart behind a proxy that is not trusted for access rules. */
  readonly reportedIp?: string;
  /** The names of the headers are in lower case. */
  readonly headers: Readonly<Record<string, string | string[] | undefined>>;
  /** The URL as the client wrote it, and as it reached this server. */
  readonly requestUri: string;
  readonly localUri: string;
  /** The kind of request, such as `iiif3.image`, `iiif2.info`, `deepzoom.tile` or `cli`. */
  readonly resource: string;
  /** Calls `listener` when the reply is complete or the client has left. Returns a function that stops watching. */
  readonly watchClient?: (listener: () => void) => () => void;
}

/** Someone who has logged in, as a guard such as the access plugin knows them. */
export interface DelegateVisitor {
  readonly user: string;
  readonly groups: readonly string[];
}

/** What is known once the source's info has been read. */
export interface SourceFacts {
  /** The size of the upright page, not reduced by the scale constraint. */
  readonly fullSize: Size;
  readonly orientation: Orientation;
  readonly pageCount: number;
  /** The first call may read the source, and later ones reuse its result. */
  readonly metadata: () => Promise<Metadata>;
}

/** What is known about an image request. Each function uses the operations as they are when it is called. */
export interface VariantFacts {
  readonly resultingSize: () => Size;
  readonly operations: () => readonly Readonly<Record<string, unknown>>[];
}

export type Verdict =
  | { readonly kind: 'allow' }
  | { readonly kind: 'refuse'; readonly status: number; readonly challenge?: string | undefined }
  | { readonly kind: 'redirect'; readonly status: number; readonly location: string }
  | { readonly kind: 'constrain'; readonly status: number; readonly scaleConstraint: ScaleConstraint };
