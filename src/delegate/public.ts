// The types that a delegate script imports from 'casaba'.

import type { OverlayPosition } from '../operation/overlay.js';
import type { HttpResourceInfo } from '../source/lookup.js';
import type { Awaitable } from '../support/async.js';
import type { DelegateVisitor } from './request-delegate.js';

export type { DelegateVisitor, HttpResourceInfo };

/** The part of a delegate that the core calls. Plugins add hooks of their own. */
export interface CoreDelegate {
  /** The request. The server sets it after the constructor has run and before any hook does. */
  context: DelegateContext;

  /** Runs before the source is touched. */
  authorizeBeforeAccess?(): Awaitable<AuthorizationResult>;
  /** Runs once the image's size is known, before any cache is asked for a variant. */
  authorize?(): Awaitable<AuthorizationResult>;

  /** The name of the source that holds the image, such as `S3Source`. */
  source?(): Awaitable<string | null | undefined>;
  filesystemSourcePathname?(): Awaitable<string | null | undefined>;
  httpSourceResourceInfo?(): Awaitable<string | HttpResourceInfo | null | undefined>;

  deserializeMetaIdentifier?(text: string): Awaitable<MetaIdentifierParts>;
  serializeMetaIdentifier?(parts: MetaIdentifierParts): Awaitable<string>;

  /** The three `customize` hooks change `info` in place. */
  customizeIiif1InformationResponse?(info: InformationResponse): Awaitable<void>;
  customizeIiif2InformationResponse?(info: InformationResponse): Awaitable<void>;
  customizeIiif3InformationResponse?(info: InformationResponse): Awaitable<void>;

  overlay?(): Awaitable<OverlayResult | null | undefined>;
  redactions?(): Awaitable<readonly RedactionResult[] | null>;
  /** XMP to embed in the image, from `<rdf:RDF` on. */
  metadata?(): Awaitable<string | null | undefined>;
}

/** The request, as a hook sees it. */
export interface DelegateContext {
  /** The identifier is decoded, and has no page or scale constraint. It is empty in `deserializeMetaIdentifier`. */
  readonly identifier: string;
  /** The first page is 1. */
  readonly pageNumber: number;
  /** This is `[1, 1]` if the request has no constraint. */
  readonly scaleConstraint: readonly [numerator: number, denominator: number];
  readonly clientIp: string;
  readonly cookies: Readonly<Record<string, string | undefined>>;
  /** The names of the headers are in lower case. */
  readonly requestHeaders: Readonly<Record<string, string | undefined>>;
  /** The URL as the client wrote it. */
  readonly requestUri: string;
  /** The URL as it reached this server. */
  readonly localUri: string;
  /** The kind of request, such as `iiif3.image`, `iiif2.info`, `deepzoom.tile` or `cli`. */
  readonly resourceClass: string;
  /** The media type of the reply. It is set only for image requests. */
  readonly outputFormat: string | undefined;
  /** The visitor is set from `authorizeBeforeAccess` on, if the client has logged in. */
  readonly visitor: DelegateVisitor | undefined;

  /** `fullSize` (upright, before any scale constraint), `pageCount` and `metadata` are set after the lookup. */
  readonly fullSize: DelegateSize | undefined;
  readonly pageCount: number | undefined;
  readonly metadata: DelegateMetadata | undefined;

  /** `resultingSize` and `operations` are set after the lookup, and only for image requests. */
  readonly resultingSize: DelegateSize | undefined;
  readonly operations: readonly Readonly<Record<string, unknown>>[] | undefined;
}

export interface DelegateSize {
  readonly width: number;
  readonly height: number;
}

/** What is embedded in the source. The maps are empty if it has none. */
export interface DelegateMetadata {
  readonly exif: Readonly<Record<string, unknown>>;
  /** The EXIF tags that are fractions, each as `[numerator, denominator]` or a list of those. */
  readonly exifFractions: Readonly<Record<string, unknown>>;
  readonly iptc: Readonly<Record<string, unknown>>;
  readonly xmpString: string | undefined;
  readonly xmpElements: Readonly<Record<string, unknown>>;
  readonly native: Readonly<Record<string, unknown>>;
}

/** `true` allows, and `false` gives 403. */
export type AuthorizationResult =
  | boolean
  | { readonly statusCode: number; readonly challenge?: string }
  | { readonly statusCode: number; readonly location: string }
  | { readonly statusCode: number; readonly scaleNumerator: number; readonly scaleDenominator: number };

export interface MetaIdentifierParts {
  readonly identifier: string;
  readonly pageNumber?: number | null | undefined;
  readonly scaleConstraint?: readonly [numerator: number, denominator: number] | null | undefined;
}

/** The body of an info.json. */
export type InformationResponse = Record<string, unknown>;

/** A region to hide, in upright pixels of the full-size image. */
export interface RedactionResult {
  readonly x: number;
  readonly y: number;
  readonly width: number;
  readonly height: number;
  /** A CSS colour. Black if absent, and always opaque. */
  readonly color?: string | undefined;
}

export type OverlayResult = ImageOverlayResult | TextOverlayResult;

interface Placement {
  readonly position?: OverlayPosition;
  readonly inset?: number;
}

export interface ImageOverlayResult extends Placement {
  /** A URL, or a path from the script's folder. */
  readonly image: string;
}

export interface TextOverlayResult extends Placement {
  readonly string: string;
  readonly font?: string;
  readonly fontSize?: number;
  readonly fontMinSize?: number;
  /** 1 is normal and 2 is bold. */
  readonly fontWeight?: number;
  readonly glyphSpacing?: number;
  readonly color?: string;
  readonly backgroundColor?: string;
  readonly strokeColor?: string;
  readonly strokeWidth?: number;
  readonly wordWrap?: boolean;
}
