import type { Metadata, MetaIdentifier, Orientation, ScaleConstraint, Size } from '../image/index.js';
import type { Overlay } from '../operation/overlay.js';
import type { Redaction } from '../operation/redaction.js';
import type { Awaitable } from '../support/async.js';

/** Who is asking, and for what. Fields may be getters that do work, so they are read only when a script wants them. */
export interface Caller {
  readonly clientIp: string;
  /** The address as logged. It tells clients apart behind a proxy that is not trusted with access decisions. */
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

/** What is known about an image request. Each function computes its result from the operations at the time of the call. */
export interface VariantFacts {
  readonly resultingSize: () => Size;
  readonly operations: () => readonly Readonly<Record<string, unknown>>[];
}

export type Verdict =
  | { readonly kind: 'allow' }
  | { readonly kind: 'refuse'; readonly status: number; readonly challenge?: string | undefined }
  | { readonly kind: 'redirect'; readonly status: number; readonly location: string }
  | { readonly kind: 'constrain'; readonly status: number; readonly scaleConstraint: ScaleConstraint };

/**
 * The operator's script as the server sees it during one request. Every answer has been checked. A hook that throws,
 * is late or answers nonsense fails with DELEGATE_FAILED or DELEGATE_TIMEOUT; a missing one gives the neutral answer.
 * Answers are promises only when the script's are, so that a synchronous script adds little to the time of a tile.
 */
export interface RequestDelegate {
  /** The reply may depend on who asked: the script has done more than look the image up by its identifier. */
  readonly consulted: boolean;
  /** A hook has read the page number, so the answers may not hold for other pages. */
  readonly readPage: boolean;
  /** The script has a `redactions` hook that does something. */
  readonly redacts: boolean;
  /** These setters fill in more of the script's context. `outputFormat` is a media type. */
  setTarget(meta: MetaIdentifier, outputFormat?: string): void;
  setVisitor(visitor: DelegateVisitor | undefined): void;
  setSource(facts: SourceFacts): void;
  setVariant(facts: VariantFacts): void;

  deserializeMetaIdentifier(text: string): Awaitable<MetaIdentifier>;
  serializeMetaIdentifier(meta: MetaIdentifier): Awaitable<string>;
  authorizeBeforeAccess(): Awaitable<Verdict>;
  authorize(): Awaitable<Verdict>;
  /** The name of the source that the script chooses for the image. */
  source(): Awaitable<string | undefined>;
  /** Runs a source's lookup hook. An optional method that the script lacks gives undefined. */
  lookup(method: string, options?: { readonly optional?: boolean }): Promise<unknown>;
  redactions(): Awaitable<readonly Redaction[]>;
  overlay(): Awaitable<Overlay | undefined>;
  /** RDF/XML to embed in the variant. */
  xmp(): Awaitable<string | undefined>;
  /** Changes `info` in place. */
  customizeInfo(version: 1 | 2 | 3, info: Record<string, unknown>): Awaitable<void>;
  /** Lets a plugin's hook, if the script has it, change `document` in place. */
  customize(method: string, document: Record<string, unknown>): Awaitable<void>;
}
