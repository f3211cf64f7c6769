import type { TokenCredential } from '@azure/identity';
import { BlobServiceClient, type RestError, StorageSharedKeyCredential } from '@azure/storage-blob';
import { LRUCache } from 'lru-cache';
import { CasabaError } from '../../src/plugin.js';

export interface Account {
  readonly url: string;
  readonly name: string | undefined;
  /** Undefined means DefaultAzureCredential. */
  readonly key: string | undefined;
}

export const isEndpoint = (text: string): boolean => /^https?:\/\/[^@?#]+$/i.test(text) && URL.canParse(text);
export const isAccountName = (text: string): boolean => /^[a-z0-9]+$/i.test(text);

/** The URL of an account at a configured endpoint, which may already name it. */
export function accountUrl(section: string, endpoint: string | undefined, name: string | undefined): string {
  if (!name || !isAccountName(name)) {
    throw new CasabaError('BAD_CONFIG', `${section}.account_name must be set, to letters and digits.`);
  }
  if (!endpoint) return `https://${name}.blob.core.windows.net`;
  if (!isEndpoint(endpoint)) {
    throw new CasabaError('BAD_CONFIG', `${section}.endpoint must be an http or https URL without a query.`);
  }
  const url = endpoint.replace(/\/+$/, '');
  const named = new URL(url).pathname.endsWith(`/${name}`) || url.includes(`//${name}.blob.`);
  return named ? url : `${url}/${name}`;
}

/** Clients by account. They share the SDK's sockets, so one that is dropped needs no closing. */
export class Accounts {
  readonly #clients = new LRUCache<string, BlobServiceClient>({ max: 100 });
  #defaultCredential: Promise<TokenCredential> | undefined;

  constructor(private readonly maxTries: number) {}

  async client(account: Account): Promise<BlobServiceClient> {
    const { name, key } = account;
    const credential = name && key ? new StorageSharedKeyCredential(name, key) : await this.#signIn();
    const id = JSON.stringify(account);
    const known = this.#clients.get(id);
    if (known) return known;
    const retryOptions = { maxTries: this.maxTries, retryDelayInMs: 100, maxRetryDelayInMs: 2000 };
    const client = new BlobServiceClient(account.url, credential, { retryOptions });
    this.#clients.set(id, client);
    return client;
  }

  #signIn(): Promise<TokenCredential> {
    this.#defaultCredential ??= import('@azure/identity').then((identity) => new identity.DefaultAzureCredential());
    return this.#defaultCredential;
  }
}

/** The status of a refusal, and the service's name for it. */
export function refusalOf(error: unknown): { readonly status: number; readonly code: string | undefined } | undefined {
  const { name, statusCode, code } = error as RestError;
  return name === 'RestError' && statusCode && statusCode >= 300 ? { status: statusCode, code } : undefined;
}

/** A clear error if no token could be had, or undefined if the fault is another. */
export function signInError(error: unknown): CasabaError | undefined {
  const { name, message } = error as Error;
  if (/^Bearer token authentication/.test(message)) {
    return new CasabaError('BAD_CONFIG', 'Azure Blob Storage needs an account key, or an https endpoint.');
  }
  if (!/Authentication|CredentialUnavailable/.test(name)) return undefined;
  return new CasabaError('BAD_CONFIG', 'No Azure account key is set, and DefaultAzureCredential could not sign in.');
}
