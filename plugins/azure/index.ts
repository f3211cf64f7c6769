import { type CacheContext, definePlugin, type SourceContext } from '../../src/plugin.js';
import { isChosenSource, ListedCache } from '../../src/plugin-unstable.js';
import { configuredAccount } from './account.js';
import { type AzureKeys, azureKeys } from './keys.js';

const source = async (context: SourceContext<AzureKeys>) =>
  new (await import('./azure-source.js')).AzureBlobStorageSource(context);
const cache = async (context: CacheContext<AzureKeys>) =>
  new ListedCache(new (await import('./azure-store.js')).AzureStore(context), context);

// AzureStorageSource and AzureStorageCache are Cantaloupe's names.
const sources = { AzureBlobStorageSource: source, AzureStorageSource: source };
const caches = { AzureBlobStorageCache: cache, AzureStorageCache: cache };

export default definePlugin({
  name: 'azure',
  description: 'Source images and caches in Azure Blob Storage.',
  keys: azureKeys,
  sources,
  caches,
  hooks: { azureBlobStorageSourceBlobInfo: ['azurestoragesource_blob_key'] },
  faults({ config }) {
    const key = 'source.AzureBlobStorageSource.container_name';
    const isBasic = config.get('source.AzureBlobStorageSource.lookup_strategy') === 'BasicLookupStrategy';
    if (!isBasic || !isChosenSource(config, ...Object.keys(sources))) return [];
    if (!config.get(key)) return [`AzureBlobStorageSource needs ${key}.`];
    // configuredAccount throws BAD_CONFIG if the settings name no account, and that is reported as a fault.
    configuredAccount(config, 'source.AzureBlobStorageSource');
    return [];
  },
});
