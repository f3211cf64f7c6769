import { key, withAliases } from '../../src/plugin.js';

const restart = { restart: true };

const keys = {
  'cache.RedisCache.host': key.text('localhost', 'The Redis or Valkey server.', restart),
  'cache.RedisCache.port': key.integer(6379, 'Its port.', { min: 1, max: 65_535, ...restart }),
  'cache.RedisCache.ssl': key.boolean(false, 'Connect with TLS.', restart),
  'cache.RedisCache.username': key.text(undefined, 'The user, on a server with access control lists.', restart),
  'cache.RedisCache.password': key.text(undefined, 'The password, if the server asks for one.', {
    secret: true,
    ...restart,
  }),
  'cache.RedisCache.database': key.integer(0, 'The database number.', restart),
  'cache.RedisCache.key_prefix': key.text('casaba:', 'What the names of all keys start with.', restart),
};

export const redisKeys = withAliases(keys, { 'cache.RedisCache': 'RedisCache' });

export type RedisKeys = typeof redisKeys;
