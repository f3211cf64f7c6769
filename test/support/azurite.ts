import { randomBytes } from 'node:crypto';
import { BlobServiceClient, StorageSharedKeyCredential } from '@azure/storage-blob';
import { resolveModule, startServerProcess } from './s3-server.js';

const FLAGS =
  '--blobHost 127.0.0.1 --blobPort 0 --inMemoryPersistence --silent --skipApiVersionCheck --disableTelemetry';

/** Azurite's blob service on loopback, with the containers `images` and `cache`. It checks signatures. */
export async function startAzurite() {
  const accountName = 'casaba';
  const accountKey = randomBytes(32).toString('base64');
  const main = JSON.stringify(resolveModule('azurite/dist/src/blob/main.js'));
  const script = `process.env.AZURITE_ACCOUNTS = '${accountName}:${accountKey}'; require(${main});`;
  // Azurite reads its flags from the third argument on.
  const server = await startServerProcess(script, { args: ['azurite-blob', ...FLAGS.split(' ')] });
  const credential = new StorageSharedKeyCredential(accountName, accountKey);
  const service = new BlobServiceClient(`${server.url}/${accountName}`, credential);
  const blob = (name, container = 'images') => service.getContainerClient(container).getBlockBlobClient(name);
  const connection = (section, url, container) => ({
    [`${section}.endpoint`]: url,
    [`${section}.account_name`]: accountName,
    [`${section}.account_key`]: accountKey,
    [`${section}.container_name`]: container,
  });
  for (const container of ['images', 'cache']) await service.createContainer(container);
  return {
    ...server,
    accountName,
    accountKey,
    service,
    /** Each takes the URL of a proxy to go through. */
    sourceSettings: (url = server.url) => ({
      'source.static': 'AzureBlobStorageSource',
      ...connection('source.AzureBlobStorageSource', url, 'images'),
    }),
    cacheSettings: (url = server.url) => connection('cache.AzureBlobStorageCache', url, 'cache'),
    put: (name, bytes, mediaType = 'application/octet-stream', container = 'images') =>
      blob(name, container).upload(bytes, bytes.length, { blobHTTPHeaders: { blobContentType: mediaType } }),
    get: async (name, container) =>
      (await blob(name, container).exists()) ? blob(name, container).downloadToBuffer() : undefined,
    remove: (name, container) => blob(name, container).deleteIfExists(),
  };
}
