import type { Config } from '../../config/config.js';

const ENDPOINTS = [
  { key: 'iiif.3', name: 'iiif3', label: 'IIIF 3' },
  { key: 'iiif.2', name: 'iiif2', label: 'IIIF 2' },
  { key: 'iiif.1', name: 'iiif1', label: 'IIIF 1' },
  { key: 'deepzoom', name: 'deepzoom', label: 'Deep Zoom' },
] as const;

/** The image endpoints that are on, the viewer's first choice first, each with its path on this server. */
export function enabledEndpoints(config: Config) {
  return ENDPOINTS.filter(({ key }) => config.get(`endpoint.${key}.enabled`)).map(({ key, name, label }) => ({
    name,
    label,
    path: config.get(`endpoint.${key}.path`),
  }));
}
