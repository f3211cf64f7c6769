// The part of the plugin API that image protocols are written against.
import type { IncomingHttpHeaders, OutgoingHttpHeaders } from 'node:http';
import type { Encoder } from '../../codec/encoder.js';
import type { Config } from '../../config/config.js';
import type { Keys } from '../../config/key.js';
import type { CoreKeys } from '../../config/schema.js';
import type { MetaIdentifier } from '../../image/index.js';
import type { Subject, VariantRequest } from '../../service/session.js';
import type { ErrorCode } from '../../support/errors.js';
import type { Log } from '../../support/log.js';

/** A request's path, split around its meta-identifier. Both parts are still percent-encoded. */
export interface ProtocolTarget<Call> {
  readonly id: string;
  readonly tail: string;
  /** The kind of request, such as `deepzoom.tile`, for the delegate's context, the logs and the metrics. */
  readonly resource: string;
  answer(call: Call): Promise<void>;
}

/** A way of asking about images in URLs. `Call` is what its answers are given to work with. */
export interface Protocol<Call> {
  /** The keys `endpoint.{name}.enabled`, `.path` and `.public_path` switch and place it. `protocolKeys` makes them. */
  readonly name: string;
  /** Where its specification gives an error another status than the usual one. */
  readonly statuses?: Partial<Record<ErrorCode, number>>;
  readonly maxUrlLength?: number | undefined;
  /** Reads what follows the endpoint's path and a slash. Undefined if that is no request of this protocol. */
  match(path: string, unencodedSlashes: boolean): ProtocolTarget<Call> | undefined;
}

/** A protocol that a plugin brings. */
export type ImageProtocol<K extends Keys = Record<never, never>> = Protocol<ProtocolCall<K>>;

export type ImageRequest = Pick<VariantRequest, 'meta' | 'encoder' | 'operations' | 'check'>;

/**
 * One request to a plugin's protocol. Whatever it learns of an image, or sends of one, has been authorised as it would
 * be for IIIF. A refusal or a redirect is thrown, and the server answers it.
 */
export interface ProtocolCall<K extends Keys = Record<never, never>> {
  readonly config: Config<CoreKeys & K>;
  readonly log: Log;
  readonly headers: IncomingHttpHeaders;
  /** An argument of the query. */
  argument(name: string): string | undefined;
  /** The image that the URL names. Give the encoder if the request is for pixels. */
  identify(encoder?: Encoder): Promise<MetaIdentifier>;
  describe(meta: MetaIdentifier): Promise<Subject>;
  /** Fails with BAD_FORMAT if the server does not write files of this extension. */
  encoderFor(extension: string): Encoder;
  /** Makes an image, or takes it from a cache, and sends it or a 304. */
  sendImage(request: ImageRequest, headers?: OutgoingHttpHeaders): Promise<void>;
  /** Sends a description of an image, or a 304. Header names are in lower case. */
  sendDescription(subject: Subject, body: string, headers: OutgoingHttpHeaders): void;
  /** The public base URL of an image in this protocol. */
  urlOf(meta: MetaIdentifier): Promise<string>;
}
