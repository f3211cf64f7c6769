import { missing, needs, needsSwitch } from '../checks.js';
import { key } from '../key.js';
import { protocolKeys } from './protocol.js';

const ADMIN = ['endpoint.api.username', 'endpoint.api.secret'];
const BASIC = 'endpoint.public.auth.basic';
const check = needsSwitch(`${BASIC}.enabled`);

export const endpointKeys = {
  ...protocolKeys('iiif.1', { title: 'IIIF Image API 1.1', path: '/iiif/1', enabled: false }),
  ...protocolKeys('iiif.2', { title: 'IIIF Image API 2.1', path: '/iiif/2', enabled: true }),
  ...protocolKeys('iiif.3', { title: 'IIIF Image API 3.0', path: '/iiif/3', enabled: true }),
  'endpoint.iiif.min_size': key.integer(64, 'The shortest side among advertised sizes.', { min: 1 }),
  'endpoint.iiif.min_tile_size': key.integer(256, 'The smallest advertised tile side.', { min: 1 }),
  'endpoint.iiif.physical_dimensions': key.boolean(
    true,
    "Give the original's size in info.json, for a viewer's ruler.",
  ),
  'endpoint.iiif.restrict_to_sizes': key.boolean(false, 'Serve only the sizes and tiles that info.json advertises.'),
  'endpoint.unencoded_slashes': key.boolean(false, 'Accept identifiers whose slashes are not written as %2F.'),
  'endpoint.viewer.enabled': key.boolean(true, 'Serve the viewer at /.'),
  'endpoint.viewer.listing': key.boolean(
    false,
    'Let the viewer list the source folder. `casaba serve FOLDER` turns it on for the pages of its own machine.',
  ),
  'endpoint.local_only': key.list(
    [],
    "The switches whose endpoints answer only this machine's own pages. `casaba serve FOLDER` adds those that it turns on.",
    { restricts: true, restart: true },
  ),
  'endpoint.health.enabled': key.boolean(true, 'Serve /health.'),
  'endpoint.health.dependency_check': key.boolean(false, 'Make /health try the sources and caches.'),
  'endpoint.api.enabled': key.boolean(false, 'Serve /status, /configuration and /tasks. Needs a username and secret.', {
    check: needs(...ADMIN),
  }),
  'endpoint.api.username': key.text(undefined, 'The user of the admin API.'),
  'endpoint.api.secret': key.text(undefined, 'The password of the admin API.', { secret: true }),
  'endpoint.metrics.access': key.choice(
    ['off', 'local', 'authenticated', 'public'],
    'local',
    "Who may read /metrics. local is unproxied requests from this machine; authenticated is the admin API's user.",
    { check: (config, name) => config.get(name) === 'authenticated' && missing(config, ...ADMIN) },
  ),
  'endpoint.server_timing': key.boolean(true, 'Send Server-Timing, with the render route and where the time went.'),
  'endpoint.public.auth.basic.enabled': key.boolean(
    false,
    'Ask for one username and password on every route but /health, /metrics and the admin API. Replies are private.',
    { check: needs(`${BASIC}.username`, `${BASIC}.secret`) },
  ),
  'endpoint.public.auth.basic.username': key.text(undefined, 'The user that visitors give.', { check }),
  'endpoint.public.auth.basic.secret': key.text(undefined, 'The password that visitors give.', { secret: true, check }),
  'endpoint.iiif.content_disposition': key.choice(
    ['none', 'inline', 'attachment'],
    'none',
    'The Content-Disposition of IIIF images whose URL has no response-content-disposition argument.',
  ),
};
