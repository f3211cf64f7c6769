import { key } from '../key.js';

/** With one slash at the start and none at the end, so the root is the empty string. */
function parsePrefix(raw: unknown): string | undefined {
  if (typeof raw !== 'string' || !/^[\w./~-]+$/.test(raw.trim())) return undefined;
  return `/${raw.trim()}/`.replace(/\/+/g, '/').slice(0, -1);
}

const PREFIX = 'a URL path such as /iiif/3';
const path = (written: string, name: string) =>
  key.custom(PREFIX, parsePrefix, written, `Where ${name} is served.`, { restart: true });
const publicPath = (name: string) =>
  key.custom(PREFIX, parsePrefix, undefined, `The path that a proxy shows for ${name}. Replaces all of it in links.`);

export const endpointKeys = {
  'endpoint.iiif.1.enabled': key.boolean(false, 'Serve IIIF Image API 1.1.'),
  'endpoint.iiif.1.path': path('/iiif/1', 'Image API 1.1'),
  'endpoint.iiif.1.public_path': publicPath('Image API 1.1'),
  'endpoint.iiif.2.enabled': key.boolean(true, 'Serve IIIF Image API 2.1.'),
  'endpoint.iiif.2.path': path('/iiif/2', 'Image API 2.1'),
  'endpoint.iiif.2.public_path': publicPath('Image API 2.1'),
  'endpoint.iiif.3.enabled': key.boolean(true, 'Serve IIIF Image API 3.0.'),
  'endpoint.iiif.3.path': path('/iiif/3', 'Image API 3.0'),
  'endpoint.iiif.3.public_path': publicPath('Image API 3.0'),
  'endpoint.iiif.min_size': key.integer(64, 'The shortest side among advertised sizes.', { min: 1 }),
  'endpoint.iiif.min_tile_size': key.integer(256, 'The smallest advertised tile side.', { min: 1 }),
  'endpoint.iiif.restrict_to_sizes': key.boolean(false, 'Serve only the sizes and tiles that info.json advertises.'),
  'endpoint.deepzoom.enabled': key.boolean(true, 'Serve Deep Zoom.'),
  'endpoint.deepzoom.path': path('/dzi', 'Deep Zoom'),
  'endpoint.deepzoom.public_path': publicPath('Deep Zoom'),
  'endpoint.deepzoom.min_tile_size': key.integer(256, 'The smallest Deep Zoom tile side.', { min: 1 }),
  'endpoint.deepzoom.format': key.text('jpg', 'The format of Deep Zoom tiles.'),
  'endpoint.unencoded_slashes': key.boolean(false, 'Accept identifiers whose slashes are not written as %2F.'),
  'endpoint.viewer.enabled': key.boolean(true, 'Serve the viewer at /.'),
  'endpoint.viewer.listing': key.boolean(
    false,
    'Let the viewer list the source folder. `casaba serve FOLDER` turns it on when it listens on loopback.',
  ),
  'endpoint.health.enabled': key.boolean(true, 'Serve /health.'),
  'endpoint.health.dependency_check': key.boolean(false, 'Make /health try the sources and caches.'),
  'endpoint.api.enabled': key.boolean(false, 'Serve /status, /configuration and /tasks. Needs a username and secret.'),
  'endpoint.api.username': key.text(undefined, 'The user of the admin API.'),
  'endpoint.api.secret': key.text(undefined, 'The password of the admin API.', { secret: true }),
  'endpoint.metrics.access': key.choice(
    ['off', 'local', 'authenticated', 'public'],
    'local',
    "Who may read /metrics. local is unproxied requests from this machine; authenticated is the admin API's user.",
  ),
  'endpoint.server_timing': key.boolean(true, 'Send Server-Timing, with the render route and where the time went.'),
};
