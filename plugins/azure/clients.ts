import type { TokenCredential } from '@azure/identity';
import {
  AnonymousCredential,
  BlobServiceClient,
  newPipeline,
  type RequestPolicyFactory,
  StorageSharedKeyCredential,
} from '@azure/storage-blob';
import { LRUCache } from 'lru-cache';
import { CasabaError } from '../../src/plugin.js';
import { getOrCreate, traceHeaders } from '../../src/plugin-unstable.js';
import type { Account } from './account.js';

const addTraceHeaders: RequestPolicyFactory = {
  create: (next) => ({
    sendRequest(request) {
      for (const [name, value] of Object.entries(traceHeaders() ?? {})) request.headers.set(name, value);
      return next.sendRequest(request);
    },
  }),
};

/** Clients by account. They share the SDK's sockets, so one that is dropped needs no closing. */
export class AzureClients {
  readonly #clients = new LRUCache<string, BlobServiceClient>({ max: 100 });
  #defaultCredential: Promise<TokenCredential> | undefined;

  async get(account: Account, maxTries = 1): Promise<BlobServiceClient> {
    const credential = await this.#credentialFor(account);
    return getOrCreate(this.#clients, JSON.stringify([account, maxTries]), () => {
      const url = account.sas && !account.key ? `${account.url}?${account.sas}` : account.url;
      const retryOptions = { maxTries, retryDelayInMs: 100, maxRetryDelayInMs: 2000 };
      const pipeline = newPipeline(credential, { retryOptions });
      pipeline.factories.push(addTraceHeaders);
      return new BlobServiceClient(url, pipeline);
    });
  }

  async #credentialFor({ url, name, key, sas, anonymous }: Account) {
    if (name && key) return new StorageSharedKeyCredential(name, key);
    if (sas || anonymous) return new AnonymousCredential();
    // The SDK sends an identity's token only over TLS.
    if (!/^https:/i.test(url))
      throw new CasabaError('BAD_CONFIG', 'Azure Blob Storage needs an account key, or an https endpoint.');
    this.#defaultCredential ??= import('@azure/identity').then((identity) => new identity.DefaultAzureCredential());
    return this.#defaultCredential;
  }
}
