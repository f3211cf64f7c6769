import type { Config } from '../../config/config.js';

/** Where a protocol is served, by its keys. */
export interface Mount {
  readonly enabled: boolean;
  readonly path: string;
  /** What a proxy shows instead. */
  readonly publicPath: string | undefined;
}

/** A protocol that no plugin has brought is not enabled. */
export function mountOf(config: Config, protocol: string): Mount {
  // The core's types do not know the keys of plugins, but every protocol's have the shape of IIIF's.
  const section = `endpoint.${protocol}` as 'endpoint.iiif.3';
  return {
    enabled: config.get(`${section}.enabled`) === true,
    path: config.get(`${section}.path`),
    publicPath: config.get(`${section}.public_path`),
  };
}
