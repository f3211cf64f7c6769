import { key, type PluginContext } from '../../src/plugin.js';

const restart = { restart: true };

export const limitKeys = {
  'limits.requests_per_minute': key.integer(
    0,
    'Requests that one client may make. More get a 429. 0 is unlimited.',
    restart,
  ),
  'limits.megapixels_per_minute': key.integer(
    0,
    'Megapixels that one client may have rendered. 0 is unlimited.',
    restart,
  ),
  'limits.exempt': key.list([], 'Addresses and networks, such as 192.0.2.0/24, that the limits do not apply to.'),
  'limits.redis_url': key.text(undefined, 'A redis:// or rediss:// URL, at which replicas share their counts.', {
    secret: true,
    ...restart,
  }),
  'limits.refused_user_agents': key.list(
    [],
    'A User-Agent that holds one of these texts, in any letter case, gets a 403.',
  ),
  'limits.robots_txt': key.path(undefined, 'A file to serve as /robots.txt.', restart),
};

export type LimitsContext = PluginContext<typeof limitKeys>;

export const countsClients = ({ config }: Pick<LimitsContext, 'config'>): boolean =>
  config.get('limits.requests_per_minute') + config.get('limits.megapixels_per_minute') > 0;
