import type { Config } from '../../config/config.js';
import type { RemoteOptions } from '../tools.js';

/** Reads the keys `chunking.enabled`, `chunking.chunk_size` and `request_timeout` of a source's section. */
export function remoteOptions(config: Config, section: string): RemoteOptions {
  const get = (name: string): unknown => config.get(`${section}.${name}` as Parameters<Config['get']>[0]);
  return {
    chunking: get('chunking.enabled'),
    chunkSize: get('chunking.chunk_size'),
    timeoutSeconds: get('request_timeout'),
  } as RemoteOptions;
}
