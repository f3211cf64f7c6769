import { cacheKeys } from './keys/cache.js';
import { clientCacheKeys } from './keys/client-cache.js';
import { codecKeys } from './keys/codec.js';
import { delegateKeys } from './keys/delegate.js';
import { endpointKeys } from './keys/endpoint.js';
import { generalKeys } from './keys/general.js';
import { logKeys } from './keys/log.js';
import { overlayKeys } from './keys/overlay.js';
import { processorKeys } from './keys/processor.js';
import { serverKeys } from './keys/server.js';
import { sourceKeys } from './keys/source.js';

/** The keys by topic, in the order of the sample file and the reference. Plugins add their own. */
export const KEY_GROUPS = {
  Server: serverKeys,
  General: generalKeys,
  Endpoints: endpointKeys,
  Sources: sourceKeys,
  Processing: processorKeys,
  'Decoders and encoders': codecKeys,
  'Client caching': clientCacheKeys,
  'Server caching': cacheKeys,
  Delegate: delegateKeys,
  Overlays: overlayKeys,
  Logs: logKeys,
} as const;

/** Turns the union `A | B` into the intersection `A & B`. */
type AllOf<Union> = (Union extends unknown ? (one: Union) => void : never) extends (all: infer All) => void
  ? All
  : never;

export type CoreKeys = AllOf<(typeof KEY_GROUPS)[keyof typeof KEY_GROUPS]>;

export const CORE_KEYS: CoreKeys = Object.assign({}, ...Object.values(KEY_GROUPS));
