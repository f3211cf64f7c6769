import type { ErrorCode } from '../../support/errors.js';
import type { ImageCall } from './image-call.js';

/** The name of an image endpoint among the configuration's keys. */
export type ProtocolName = 'iiif.1' | 'iiif.2' | 'iiif.3' | 'deepzoom';

/** A request's path, split around its meta-identifier. Both parts are still percent-encoded. */
export interface Target {
  readonly id: string;
  readonly tail: string;
  /** For the delegate's context, the logs and the metrics. */
  readonly resource: string;
  answer(call: ImageCall): Promise<void>;
}

/** A way of asking for images in URLs. */
export interface Protocol {
  readonly name: ProtocolName;
  /** Where its specification gives an error another status than the usual one. */
  readonly statuses: Partial<Record<ErrorCode, number>>;
  readonly maxUrlLength?: number;
  /** Reads what follows the endpoint's path and a slash. Undefined if that is no request of this protocol. */
  match(path: string, unencodedSlashes: boolean): Target | undefined;
}
