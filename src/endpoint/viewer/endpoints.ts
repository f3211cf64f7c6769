import type { Config } from '../../config/config.js';
import { mountOf } from '../images/mount.js';

/** The protocols that the viewer's script can read. */
const ENDPOINTS = [
  { key: 'iiif.3', name: 'iiif3', label: 'IIIF 3' },
  { key: 'iiif.2', name: 'iiif2', label: 'IIIF 2' },
  { key: 'iiif.1', name: 'iiif1', label: 'IIIF 1' },
  { key: 'deepzoom', name: 'deepzoom', label: 'Deep Zoom' },
] as const;

/** The image endpoints that are on, the viewer's first choice first, each with its path on this server. */
export function enabledEndpoints(config: Config) {
  return ENDPOINTS.filter(({ key }) => mountOf(config, key).enabled).map(({ key, name, label }) => ({
    name,
    label,
    path: mountOf(config, key).path,
  }));
}
