import { definePlugin } from '../../src/plugin.js';
import { redisKeys } from './keys.js';

export default definePlugin({
  name: 'redis',
  description: 'Caches infos and variants in Redis or Valkey.',
  keys: redisKeys,
  caches: {
    RedisCache: async (context) => new (await import('./redis-cache.js')).RedisCache(context),
  },
});
