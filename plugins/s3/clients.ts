import { Agent as HttpAgent } from 'node:http';
import { Agent as HttpsAgent } from 'node:https';
import { S3Client } from '@aws-sdk/client-s3';
import { loadConfig, NODE_REGION_CONFIG_FILE_OPTIONS, NODE_REGION_CONFIG_OPTIONS } from '@smithy/core/config';
import { LRUCache } from 'lru-cache';
import { CasabaError, type PluginContext } from '../../src/plugin.js';
import { traceHeaders } from '../../src/plugin-unstable.js';
import type { S3Keys, S3Section } from './keys.js';

// On Node 20 the SDK warns that its later releases drop that Node. The release that Casaba depends on supports it.
process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED ??= 'true';

interface S3Credentials {
  readonly accessKeyId: string;
  readonly secretAccessKey: string;
  readonly sessionToken?: string | undefined;
}

export interface S3Connection {
  readonly endpoint: string | undefined;
  /** Without a region here, that of the AWS profile is used. */
  readonly region: string | undefined;
  readonly addressingStyle: 'auto' | 'path' | 'virtual';
  /** Without credentials here, the SDK tries a web identity, a profile, the container and the instance. */
  readonly credentials: S3Credentials | undefined;
  /** Requests are not signed, and no credentials are looked for. */
  readonly anonymous?: true | undefined;
  readonly requesterPays?: true | undefined;
}

/** The SDK has no anonymous mode, so it gets credentials that spare it the search, and a signer that ignores them. */
const unsigned = () => ({
  credentials: { accessKeyId: 'anonymous', secretAccessKey: 'anonymous' },
  signer: { sign: async <Request>(request: Request) => request },
});

/** Reads the AWS profile's region. The SDK's own search would go on to the instance's metadata address, and fail. */
const profileRegion = () =>
  loadConfig({ ...NODE_REGION_CONFIG_OPTIONS, default: 'us-east-1' }, NODE_REGION_CONFIG_FILE_OPTIONS);

export function credentialsOf(
  accessKeyId: string | undefined,
  secretAccessKey: string | undefined,
  sessionToken?: string,
): S3Credentials | undefined {
  return accessKeyId && secretAccessKey
    ? { accessKeyId, secretAccessKey, sessionToken: sessionToken || undefined }
    : undefined;
}

/** Reads the connection from the environment and the keys under `section`. */
export function configuredConnection(config: PluginContext<S3Keys>['config'], section: S3Section): S3Connection {
  const { env } = process;
  const endpoint = config.get(`${section}.endpoint`) || env.AWS_ENDPOINT_URL_S3 || env.AWS_ENDPOINT_URL;
  if (endpoint && !isEndpoint(endpoint)) {
    throw new CasabaError('BAD_CONFIG', `${section}.endpoint must be an http or https URL.`);
  }
  return {
    endpoint: endpoint || undefined,
    region: env.AWS_REGION || config.get(`${section}.region`) || env.AWS_DEFAULT_REGION || undefined,
    addressingStyle: config.get(`${section}.addressing_style`),
    credentials:
      credentialsOf(env.AWS_ACCESS_KEY_ID, env.AWS_SECRET_ACCESS_KEY, env.AWS_SESSION_TOKEN) ??
      credentialsOf(config.get(`${section}.access_key_id`), config.get(`${section}.secret_access_key`)),
  };
}

export const isEndpoint = (text: string): boolean => /^https?:\/\/[^@]+$/i.test(text) && URL.canParse(text);

/** Clients by connection. They share their sockets, so one that is dropped needs no closing and breaks no request. */
export class S3Clients {
  readonly #clients = new LRUCache<string, S3Client>({ max: 100 });
  // The SDK's 50 sockets would queue tiles behind long downloads. `timeout` closes only idle ones.
  readonly #agents = {
    httpAgent: new HttpAgent({ keepAlive: true, maxSockets: 1024, timeout: 15_000 }),
    httpsAgent: new HttpsAgent({ keepAlive: true, maxSockets: 1024, timeout: 15_000 }),
  };

  get(connection: S3Connection, maxAttempts = 1): S3Client {
    const key = JSON.stringify([connection, maxAttempts]);
    const known = this.#clients.get(key);
    if (known) return known;
    const { endpoint, region, addressingStyle, credentials, anonymous } = connection;
    const client = new S3Client({
      endpoint,
      region: region ?? profileRegion(),
      // The credentials are copied because the SDK changes the object that it is given.
      credentials: credentials && { ...credentials },
      ...(anonymous && unsigned()),
      forcePathStyle: addressingStyle === 'auto' ? endpoint !== undefined : addressingStyle === 'path',
      followRegionRedirects: true,
      maxAttempts,
      // Many compatible stores refuse the checksums that the SDK adds by default.
      requestChecksumCalculation: 'WHEN_REQUIRED',
      responseChecksumValidation: 'WHEN_REQUIRED',
      requestHandler: this.#agents,
    });
    addTraceHeaders(client);
    this.#clients.set(key, client);
    return client;
  }

  close(): void {
    this.#clients.clear();
    for (const agent of Object.values(this.#agents)) agent.destroy();
  }
}

/** Adds the trace headers to every request after it is signed, since a proxy on the way may change them. */
function addTraceHeaders(client: S3Client): void {
  client.middlewareStack.add(
    (next) => (call) => {
      Object.assign((call.request as { headers: object }).headers, traceHeaders());
      return next(call);
    },
    { step: 'deserialize' },
  );
}
