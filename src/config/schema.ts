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
import { visitorKeys } from './keys/visitors.js';

/** The keys by topic, in the order of the sample file and the reference. Plugins add their own. */
export const KEY_GROUPS = {
  Server: serverKeys,
  General: generalKeys,
  Endpoints: { ...endpointKeys, ...visitorKeys },
  Sources: sourceKeys,
  Processing: processorKeys,
  'Decoders and encoders': codecKeys,
  'Client caching': clientCacheKeys,
  'Server caching': cacheKeys,
  Delegate: delegateKeys,
  Overlays: overlayKeys,
  Logs: logKeys,
} as const;

export const CORE_KEYS = {
  ...serverKeys,
  ...generalKeys,
  ...endpointKeys,
  ...visitorKeys,
  ...sourceKeys,
  ...processorKeys,
  ...codecKeys,
  ...clientCacheKeys,
  ...cacheKeys,
  ...delegateKeys,
  ...overlayKeys,
  ...logKeys,
};

export type CoreKeys = typeof CORE_KEYS;
