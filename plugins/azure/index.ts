import { definePlugin } from '../../src/plugin.js';
import { azureKeys } from './keys.js';

export default definePlugin({
  name: 'azure',
  description: 'Source images and caches in Azure Blob Storage.',
  keys: azureKeys,
  sources: {
    AzureBlobStorageSource: async (context) => new (await import('./azure-source.js')).AzureBlobStorageSource(context),
  },
  caches: {
    AzureBlobStorageCache: async (context) => new (await import('./azure-cache.js')).AzureBlobStorageCache(context),
  },
});
