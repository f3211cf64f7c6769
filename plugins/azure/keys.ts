import { key, sourceKey } from '../../src/plugin.js';

const endpoint = () => key.text(undefined, "The service's URL, if it is not Microsoft's. The account name is added.");
const accountName = () => key.text(undefined, 'The storage account.');
const accountKey = () =>
  key.text(undefined, "The account's shared key. If unset, DefaultAzureCredential is used.", { secret: true });

export const azureKeys = {
  'source.AzureBlobStorageSource.endpoint': endpoint(),
  'source.AzureBlobStorageSource.account_name': accountName(),
  'source.AzureBlobStorageSource.account_key': accountKey(),
  'source.AzureBlobStorageSource.container_name': key.text(undefined, 'The container of source images.'),
  'source.AzureBlobStorageSource.request_timeout': sourceKey.timeout(),
  'source.AzureBlobStorageSource.lookup_strategy': sourceKey.lookupStrategy(
    "takes the identifier for the blob's name",
    'azureBlobStorageSourceBlobInfo',
  ),
  'source.AzureBlobStorageSource.chunking.enabled': sourceKey.chunking(),
  'source.AzureBlobStorageSource.chunking.chunk_size': sourceKey.chunkSize(),

  'cache.AzureBlobStorageCache.endpoint': endpoint(),
  'cache.AzureBlobStorageCache.account_name': accountName(),
  'cache.AzureBlobStorageCache.account_key': accountKey(),
  'cache.AzureBlobStorageCache.container_name': key.text(undefined, 'The container for cache entries.'),
  'cache.AzureBlobStorageCache.blob_name_prefix': key.text(
    undefined,
    'The folder for cache entries within the container.',
  ),
};

export type AzureKeys = typeof azureKeys;
