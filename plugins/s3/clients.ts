import { Agent as HttpAgent } from 'node:http';
import { Agent as HttpsAgent } from 'node:https';
import { S3Client, type S3ServiceException } from '@aws-sdk/client-s3';
import { LRUCache } from 'lru-cache';
import { CasabaError, type PluginContext } from '../../src/plugin.js';
import type { S3Keys } from './keys.js';

export interface Credentials {
  readonly accessKeyId: string;
  readonly secretAccessKey: string;
  readonly sessionToken?: string | undefined;
}

export interface Connection {
  readonly endpoint: string | undefined;
  readonly region: string;
  readonly addressingStyle: 'auto' | 'path' | 'virtual';
  /** Undefined leaves them to the SDK's chain: web identity, profile, container, instance. */
  readonly credentials: Credentials | undefined;
}

export function credentialsOf(
  accessKeyId: string | undefined,
  secretAccessKey: string | undefined,
  sessionToken?: string,
): Credentials | undefined {
  return accessKeyId && secretAccessKey
    ? { accessKeyId, secretAccessKey, sessionToken: sessionToken || undefined }
    : undefined;
}

/** From the environment, then from the keys under `section`. */
export function configuredConnection(
  config: PluginContext<S3Keys>['config'],
  section: 'source.S3Source' | 'cache.S3Cache',
): Connection {
  const { env } = process;
  const endpoint = config.get(`${section}.endpoint`) || env.AWS_ENDPOINT_URL_S3 || env.AWS_ENDPOINT_URL;
  if (endpoint && !isEndpoint(endpoint)) {
    throw new CasabaError('BAD_CONFIG', `${section}.endpoint must be an http or https URL.`);
  }
  return {
    endpoint: endpoint || undefined,
    region: env.AWS_REGION || config.get(`${section}.region`) || 'us-east-1',
    addressingStyle: config.get(`${section}.addressing_style`),
    credentials:
      credentialsOf(env.AWS_ACCESS_KEY_ID, env.AWS_SECRET_ACCESS_KEY, env.AWS_SESSION_TOKEN) ??
      credentialsOf(config.get(`${section}.access_key_id`), config.get(`${section}.secret_access_key`)),
  };
}

export const isEndpoint = (text: string): boolean => /^https?:\/\/[^@]+$/i.test(text) && URL.canParse(text);

/** Clients by connection. They share their sockets, so one that is dropped needs no closing and breaks no request. */
export class Clients {
  readonly #clients = new LRUCache<string, S3Client>({ max: 100 });
  // The SDK's 50 sockets would queue tiles behind long downloads. `timeout` closes only idle ones.
  readonly #agents = {
    httpAgent: new HttpAgent({ keepAlive: true, maxSockets: 1024, timeout: 15_000 }),
    httpsAgent: new HttpsAgent({ keepAlive: true, maxSockets: 1024, timeout: 15_000 }),
  };

  get(connection: Connection, maxAttempts = 1): S3Client {
    const key = JSON.stringify([connection, maxAttempts]);
    const { endpoint, region, addressingStyle, credentials } = connection;
    const client =
      this.#clients.get(key) ??
      new S3Client({
        endpoint,
        region,
        // The SDK writes on the object that it is given.
        credentials: credentials && { ...credentials },
        forcePathStyle: addressingStyle === 'auto' ? endpoint !== undefined : addressingStyle === 'path',
        followRegionRedirects: true,
        maxAttempts,
        // Many compatible stores refuse the checksums that the SDK adds by default.
        requestChecksumCalculation: 'WHEN_REQUIRED',
        responseChecksumValidation: 'WHEN_REQUIRED',
        requestHandler: this.#agents,
      });
    this.#clients.set(key, client);
    return client;
  }

  close(): void {
    this.#clients.clear();
    for (const agent of Object.values(this.#agents)) agent.destroy();
  }
}

/** The status of a refusal. Errors' names vary between stores, and a reply without a body has none. */
export function statusOf(error: unknown): number | undefined {
  const status = (error as Partial<S3ServiceException> | undefined)?.$metadata?.httpStatusCode;
  return status !== undefined && status >= 300 ? status : undefined;
}
