// The part of the plugin API that image protocols are written against.
import type { IncomingHttpHeaders, OutgoingHttpHeaders } from 'node:http';
import type { Encoder } from '../../codec/encoder.js';
import type { Config } from '../../config/config.js';
import type { Keys } from '../../config/key.js';
import type { CoreKeys } from '../../config/schema.js';
import type { Format, MetaIdentifier } from '../../image/index.js';
import type { CostlyWork } from '../../scheduler/scheduler.js';
import type { Folder } from '../../service/listing/folders.js';
import type { DescribedView, PageView, PermittedView, VariantRequest } from '../../service/views.js';
import type { ByteReader } from '../../source/byte-reader.js';
import type { CasabaError, ErrorCode } from '../../support/errors.js';
import type { Log } from '../../support/log.js';
import type { ImageService } from '../iiif/image-service.js';

/** A request's path, split around its meta-identifier. Both parts are still percent-encoded. */
export interface ProtocolTarget<Call> {
  readonly id: string;
  readonly tail: string;
  /** The kind of request, such as `deepzoom.tile`, for the delegate's context, the logs and the metrics. */
  readonly resource: string;
  /** If the identifier stands in the query, this is the query up to it, such as `image=`, and `tail` is all the rest. */
  readonly lead?: string | undefined;
  answer(call: Call): Promise<void>;
}

/** A query that holds a request of another protocol, which then answers it whether or not its own endpoint is on. */
export interface ForwardedRequest {
  readonly protocol: string;
  /** The query up to the identifier. */
  readonly lead: string;
  /** What would follow the other protocol's path and a slash. Slashes in the identifier may be unencoded. */
  readonly path: string;
}

/** A URL syntax for images, such as IIIF or Deep Zoom. `Call` is the type that its handlers receive. */
export interface Protocol<Call, K extends Keys = Record<never, never>> {
  /** The keys `endpoint.{name}.enabled`, `.path` and `.public_path` switch and place it. `protocolKeys` makes them. */
  readonly name: string;
  /** The statuses that the protocol's specification gives to errors, where they differ from the usual ones. */
  readonly statuses?: Partial<Record<ErrorCode, number>>;
  readonly maxUrlLength?: number | undefined;
  /** The protocol lists images. `casaba serve FOLDER` turns it on for the machine's own pages only. */
  readonly showsNames?: boolean;
  /** Reads what follows the endpoint's path and a slash. Undefined if that is no request of this protocol. */
  match(path: string, unencodedSlashes: boolean): ProtocolTarget<Call> | undefined;
  /** Reads the query, still encoded, of a request for the endpoint's path itself. It throws to refuse one. */
  matchQuery?(query: string, config: Config<CoreKeys & K>): ProtocolTarget<Call> | ForwardedRequest;
}

/** A protocol that a plugin brings. */
export type ImageProtocol<K extends Keys = Record<never, never>> = Protocol<ProtocolCall<K>, K>;

export type ImageRequest = Pick<
  VariantRequest,
  'meta' | 'encoder' | 'operations' | 'check' | 'isTiedToScale' | 'quality'
>;

/**
 * One request to a plugin's protocol. Whatever it learns of an image, or sends of one, has been authorised as it would
 * be for IIIF. A refusal or a redirect is thrown, and the server answers it.
 */
export interface ProtocolCall<K extends Keys = Record<never, never>> {
  readonly config: Config<CoreKeys & K>;
  readonly log: Log;
  readonly headers: IncomingHttpHeaders;
  argument(name: string): string | undefined;
  /** The image that the URL names. Give the encoder if the request is for pixels. */
  identify(encoder?: Encoder): Promise<MetaIdentifier>;
  describe(meta: MetaIdentifier): Promise<PageView>;
  /** As `describe`, but a 401 is returned with the page, so that a viewer can be offered a login. */
  describeAnyway(meta: MetaIdentifier): Promise<DescribedView>;
  /** Fails with BAD_FORMAT if the server does not write files of this extension. */
  encoderFor(extension: string): Encoder;
  /** Whether the server writes files of this extension. */
  writes(extension: string): boolean;
  /** Makes an image, or takes it from a cache, and sends it or a 304. */
  sendImage(request: ImageRequest, headers?: OutgoingHttpHeaders): Promise<void>;
  /** Sends a description of an image, or a 304. Header names are in lower case. */
  sendDescription(view: PageView, body: string, headers: OutgoingHttpHeaders): void;
  /** The public base URL of an image in this protocol, or in the one that is named, such as `iiif.3`. */
  urlOf(meta: MetaIdentifier, protocol?: string): Promise<string>;
  /** The public base URL of this request, with the identifier as the client spelled it. */
  ownUrl(): Promise<string>;
  /** The media type that the client's Accept header ranks highest, or else the first. */
  negotiate(types: readonly [string, ...string[]]): string;

  /**
   * Runs work that takes much time or memory, when the scheduler has room for it. With a `key`, concurrent requests for
   * the same URL share one run, unless a rule or the delegate could tell them apart. So `work` returns what to send, and
   * neither sends it nor schedules more. Its signal aborts when time is up, or when all of those clients have left.
   */
  schedule<T>(job: CostlyWork, work: (signal: AbortSignal) => Promise<T>): Promise<T>;

  // The members below are for replies about many images, such as manifests.

  /** Whether anything may refuse this client an image. */
  readonly isGuarded: boolean;
  /** The identifier in the URL with nothing taken for a page or a scale constraint, as a folder's name needs. */
  literalIdentifier(): string;
  /** A folder of the source, or the top one for an empty path. Show only the names that `look` or `coverOf` allows. */
  folder(path: string): Promise<Folder>;
  /** Any image, as this client may see it. It is undefined if it is refused or cannot be read. */
  look(meta: MetaIdentifier): Promise<PageView | undefined>;
  /** Opens an image for this client. It gives `unreadable` for a file that cannot be read, and undefined for a refused one. */
  examine(meta: MetaIdentifier): Promise<PageView | 'unreadable' | undefined>;
  /** The scale and redactions that this client gets for a page of `file`. Call it before showing the page's text. */
  permit(file: PageView, meta: MetaIdentifier): Promise<PermittedView | undefined>;
  /** As `look`, for one page, from 1, of a file that has been allowed. */
  lookAtPage(file: PageView, page: number): Promise<PageView | undefined>;
  /** The first image in or below a folder that this client may see. */
  coverOf(path: string): Promise<PageView | undefined>;
  /** As `coverOf`, but where nothing is restricted it tells a folder of damaged images from one without any. */
  examineFolder(path: string): Promise<PageView | 'unreadable' | undefined>;
  /** Makes a picture for a download, as a large reply and past the cache. It is undefined if the page cannot be read. */
  render(request: ImageRequest): Promise<Buffer | undefined>;
  /** Sends a file while it is made, taking each piece once the client has had the last. `name` has no extension. */
  sendDownload(pieces: AsyncIterable<Buffer>, format: Format, name: string): Promise<void>;
  /** Where an image is served over IIIF. It fails if neither version 3 nor 2 is on. */
  imageService(view: PageView): Promise<ImageService>;
  /** Lets one of the plugin's `hooks` change a document in place. */
  customize(hook: string, about: MetaIdentifier, document: Record<string, unknown>): Promise<void>;
  /** Sends a document that clients must revalidate each time, or a 304. With a refusal it has that status. */
  sendIndex(body: string, headers: OutgoingHttpHeaders, refusal?: CasabaError): Promise<void>;
  /** Sends a file as it is, or a 304, with the Cache-Control of `sendIndex`. The caller must have authorised all of it. */
  sendFile(file: ByteReader, headers: OutgoingHttpHeaders): void;
}
