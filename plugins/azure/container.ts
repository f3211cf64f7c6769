import type { Readable } from 'node:stream';
import type { ContainerClient } from '@azure/storage-blob';
import { originError, type RemoteObject } from '../../src/plugin.js';
import { extentOf } from '../../src/plugin-unstable.js';
import type { Account } from './account.js';
import type { AzureClients } from './clients.js';

const MAX_NAME_LENGTH = 1024;

export interface Container {
  readonly name: string;
  readonly account: Account;
  readonly clients: AzureClients;
  fail(error: unknown): never;
}

/** The client makes one attempt at each request by default, because the server's readers do their own retrying. */
export async function clientOf({ name, account, clients }: Container, maxTries?: number): Promise<ContainerClient> {
  return (await clients.get(account, maxTries)).getContainerClient(name);
}

export function blobIn(container: Container, name: string): RemoteObject {
  const get: RemoteObject['get'] = async (range, abortSignal) => {
    // Without a blob's name, the request would address the container.
    if (name.length > MAX_NAME_LENGTH || /^[/\\]*$/.test(name)) throw originError(404);
    const blob = (await clientOf(container)).getBlobClient(name);
    const reply = await blob.download(range?.offset, range?.length, { abortSignal }).catch(container.fail);
    return {
      ...extentOf(reply.contentRange, reply.contentLength),
      etag: reply.etag,
      lastModified: reply.lastModified?.getTime(),
      mediaType: reply.contentType,
      contentEncoding: reply.contentEncoding,
      body: reply.readableStreamBody as Readable,
    };
  };
  const { url } = container.account;
  // Azure's limits on requests are for the whole account.
  return { location: `azure:${JSON.stringify([url, container.name, name])}`, name, origin: url, get };
}
