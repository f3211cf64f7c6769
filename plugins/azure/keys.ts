import { key, sourceKey, withAliases } from '../../src/plugin.js';

const secret = { secret: true };
const endpoint = () =>
  key.text(undefined, "The service's URL, if it is not the usual one. The account's name is added if it is missing.");
const accountName = () => key.text(undefined, 'The storage account.');
const accountKey = () =>
  key.text(undefined, "The account's shared key. Without it or a token, DefaultAzureCredential is used.", secret);
const sasToken = () => key.text(undefined, 'A shared access signature for the account or the container.', secret);
const connectionString = () =>
  key.text(undefined, 'A connection string, in place of the endpoint, account name, key and token.', secret);

const keys = {
  'source.AzureBlobStorageSource.endpoint': endpoint(),
  'source.AzureBlobStorageSource.account_name': accountName(),
  'source.AzureBlobStorageSource.account_key': accountKey(),
  'source.AzureBlobStorageSource.sas_token': sasToken(),
  'source.AzureBlobStorageSource.connection_string': connectionString(),
  'source.AzureBlobStorageSource.anonymous': key.boolean(false, 'Reads a public container without signing in.'),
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
  'cache.AzureBlobStorageCache.sas_token': sasToken(),
  'cache.AzureBlobStorageCache.connection_string': connectionString(),
  'cache.AzureBlobStorageCache.container_name': key.text(undefined, 'The container for cache entries.'),
  'cache.AzureBlobStorageCache.blob_name_prefix': key.text(
    undefined,
    'The folder for cache entries within the container.',
  ),
};

export const azureKeys = withAliases(
  keys,
  { 'source.AzureBlobStorageSource': 'AzureStorageSource', 'cache.AzureBlobStorageCache': 'AzureStorageCache' },
  { 'cache.AzureBlobStorageCache.blob_name_prefix': ['AzureStorageCache.object_key_prefix'] },
);

export type AzureKeys = typeof azureKeys;
export type AzureSection = 'source.AzureBlobStorageSource' | 'cache.AzureBlobStorageCache';
