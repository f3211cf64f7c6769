// The part of the plugin API that guards are written against.

import type { DelegateVisitor } from '../delegate/public.js';
import type { Caller } from '../delegate/request-delegate.js';
import type { Identifier, ScaleConstraint } from '../image/index.js';
import type { Awaitable } from '../support/async.js';

/** Decides who may have an image. It is asked before the delegate, the source and every cache. */
export interface Guard {
  /** Whether the guard might refuse anything with the present settings. The server asks again when they change. */
  isActive(): boolean;
  /** Returns undefined for an image that is open to all. Any ruling keeps the reply out of shared caches. */
  judge(request: GuardRequest): Awaitable<Ruling | undefined>;
  /** Who has logged in, for the delegate. */
  identify?(client: GuardClient, wants: GuardRequest['wants']): Awaitable<DelegateVisitor | undefined>;
  /** The other sites whose scripts may send a reader's cookies and read replies. An inactive guard is asked too. */
  credentialedOrigins?(): readonly string[];
  /** The images that are taken down. Their stored copies are removed at start-up, and when the settings change. */
  withdrawnImages?(imagesBelow: ImageLister): AsyncIterable<Identifier>;
  /** Warnings for `casaba config check`, such as that a rule matches no image. */
  review?(imagesBelow: ImageLister): Promise<readonly string[]>;
}

/** Lists the images in a folder of the source and below it. The top folder's path is empty. */
export type ImageLister = (folder: string) => AsyncIterable<Identifier>;

/** The client that a guard judges. The command line counts as a client with no address and no headers. */
export interface GuardClient extends Pick<Caller, 'clientIp' | 'headers'> {
  /** The JWT in front of the identifier in the URL, unchecked. */
  readonly pass: string | undefined;
}

export interface GuardRequest {
  readonly identifier: Identifier;
  /** The identifier of the link that led to this file. A guard is asked about a link, and then about its target. */
  readonly alias?: Identifier | undefined;
  readonly wants: 'pixels' | 'description';
  readonly client: GuardClient;
}

export interface GuardRefusal {
  readonly status: number;
  readonly message: string;
  /** The value of WWW-Authenticate, for a 401. */
  readonly challenge?: string | undefined;
}

export interface Ruling {
  /** Why the client may not have all of the image. With a 401, info.json still gives its size and services. */
  readonly refusal?: GuardRefusal | undefined;
  /** Nobody may have the image, so its stored copies are removed. */
  readonly withdrawn?: boolean | undefined;
  /** A client who is refused may have the image under this scale constraint, and is redirected to that. */
  readonly limit?: ScaleConstraint | undefined;
  /** Listings and manifests name the image even to a client who is refused. */
  readonly listed?: boolean | undefined;
  /** What to add to the image's services in info.json and in manifests. */
  readonly services?: ((links: GuardLinks) => Awaitable<GuardServices | undefined>) | undefined;
}

export interface GuardLinks {
  /** The version of the Image API that the document is written in. */
  readonly version: 1 | 2 | 3;
  /** The URL at which the client sees a path of this server. */
  publicUrl(path: string): string;
  /** The image's public base URL in the named protocol. */
  imageUrl(protocol: string): Promise<string>;
  /** The full image's base URL, if this image is the reduced substitute that the client was sent to. */
  fullImageUrl?: ((protocol: string) => Promise<string>) | undefined;
}

export interface GuardServices {
  /** JSON-LD contexts, which a document of version 3 lists before its own. */
  readonly contexts: readonly string[];
  readonly services: readonly object[];
}
