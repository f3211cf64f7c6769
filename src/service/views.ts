// What a Session is asked for, and what it gives.
import type { Ruling } from '../auth/guard.js';
import type { Encoder } from '../codec/encoder.js';
import type { MetaIdentifier, PageInfo, Size } from '../image/index.js';
import type { Operation, Plan, Redaction } from '../operation/index.js';
import type { CasabaError } from '../support/errors.js';
import type { SourceImage } from './images/source-image.js';
import type { Delivery } from './variants.js';

/** A page as its client sees it. */
export interface PageView {
  readonly meta: MetaIdentifier;
  readonly image: SourceImage;
  readonly page: PageInfo;
  /** The page's upright size, reduced by the scale constraint. */
  readonly size: Size;
  /** The access guards' decision on this request, if the image is restricted. */
  readonly ruling?: Ruling | undefined;
}

export interface DescribedView extends PageView {
  /** With this 401, the client may be told the page's size and nothing more. */
  readonly refusal: CasabaError | undefined;
}

/** A page that the client may see. It is allowed in full unless `meta` has a scale constraint. */
export interface PermittedView extends PageView {
  /** The regions that the client must learn nothing of, in the pixels of the upright page at full size. */
  readonly redactions: readonly Redaction[];
  /** Something is drawn over the client's pictures of the page. */
  readonly hasOverlay: boolean;
}

export interface VariantRequest {
  readonly meta: MetaIdentifier;
  readonly encoder: Encoder;
  /** The request's operations, without the Encode. */
  operations(view: PageView): readonly (Operation | undefined)[];
  /** Applies a protocol's own rules, and throws to refuse. */
  check?(plan: Plan, view: PageView): void;
  /** The region is given in pixels, so the URL cannot be redirected to another scale constraint. */
  readonly isTiedToScale?: boolean;
  /** The encoder's quality, in place of the configured one. Stored JPEG data is then encoded again. */
  readonly quality?: number | undefined;
  /** The picture is part of a download, such as a page of a book, so it waits among the large replies. */
  readonly isDownload?: boolean;
  /** Whether the client already has the variant. */
  isCurrent?(etag: string, lastModified: number | undefined): boolean;
}

export interface Variant {
  readonly view: PageView;
  readonly plan: Plan;
  readonly etag: string;
  readonly lastModified: number | undefined;
  /** There is no delivery if the client's copy is current. */
  readonly delivery: Delivery | undefined;
  /** The time that it took to open the source and authorise the request. */
  readonly prepareMs: number;
}
