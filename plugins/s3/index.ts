import { definePlugin } from '../../src/plugin.js';
import { s3Keys } from './keys.js';

export default definePlugin({
  name: 's3',
  description: 'Source images and caches in Amazon S3 and compatible stores.',
  keys: s3Keys,
  sources: { S3Source: async (context) => new (await import('./s3-source.js')).S3Source(context) },
  caches: { S3Cache: async (context) => new (await import('./s3-cache.js')).S3Cache(context) },
});
