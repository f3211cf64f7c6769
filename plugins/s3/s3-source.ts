import type { Readable } from 'node:stream';
import { GetObjectCommand } from '@aws-sdk/client-s3';
import {
  badLookup,
  CasabaError,
  digest,
  extentOf,
  type Identifier,
  joinUnderPrefix,
  type Lookup,
  lookUpFields,
  originError,
  type RemoteObject,
  rangeHeader,
  type Source,
  type SourceContext,
  type SourceObject,
} from '../../src/plugin.js';
import { Clients, type Connection, configuredConnection, credentialsOf, isEndpoint, statusOf } from './clients.js';
import type { S3Keys } from './keys.js';

const BASIC = 'source.S3Source.BasicLookupStrategy';
const MAX_KEY_BYTES = 1024;
const LOOKUP = {
  method: 's3SourceObjectInfo',
  required: 'key',
  optional: ['bucket', 'endpoint', 'region', 'accessKeyId', 'secretAccessKey', 'sessionToken'],
} as const;

export class S3Source implements Source {
  readonly #clients = new Clients();
  readonly #configured: () => Connection;

  constructor(private readonly context: SourceContext<S3Keys>) {
    this.#configured = context.config.derive(() => configuredConnection(context.config, 'source.S3Source'));
  }

  locate(identifier: Identifier, lookup: Lookup): SourceObject | Promise<SourceObject> {
    const { config } = this.context;
    if (config.get('source.S3Source.lookup_strategy') !== 'BasicLookupStrategy') return this.#ask(identifier, lookup);
    const bucket = config.get(`${BASIC}.bucket`);
    if (!bucket) throw new CasabaError('BAD_CONFIG', `S3Source needs ${BASIC}.bucket.`);
    const key = joinUnderPrefix(
      config.get(`${BASIC}.path_prefix`) ?? '',
      identifier,
      config.get(`${BASIC}.path_suffix`),
    );
    return this.#object(this.#configured(), bucket, key);
  }

  close(): void {
    this.#clients.close();
  }

  async #ask(identifier: Identifier, lookup: Lookup): Promise<SourceObject> {
    const info = await lookUpFields(lookup, identifier, LOOKUP);
    const bucket = info.bucket ?? this.context.config.get(`${BASIC}.bucket`);
    if (!bucket) throw badLookup(LOOKUP.method, 'a "bucket"');
    if (info.endpoint && !isEndpoint(info.endpoint)) throw badLookup(LOOKUP.method, 'an HTTP URL for "endpoint"');
    if (!info.accessKeyId !== !info.secretAccessKey) {
      throw badLookup(LOOKUP.method, 'both "accessKeyId" and "secretAccessKey", or neither');
    }
    const configured = this.#configured();
    const connection = {
      ...configured,
      endpoint: info.endpoint ?? configured.endpoint,
      region: info.region ?? configured.region,
      credentials: credentialsOf(info.accessKeyId, info.secretAccessKey, info.sessionToken) ?? configured.credentials,
    };
    return this.#object(connection, bucket, info.key);
  }

  #object(connection: Connection, bucket: string, key: string): SourceObject {
    const { config, openRemote } = this.context;
    const location = `s3:${JSON.stringify([connection.endpoint ?? 'aws', bucket, key])}`;
    const get: RemoteObject['get'] = async (range, abortSignal) => {
      if (Buffer.byteLength(key) > MAX_KEY_BYTES) throw originError(404);
      const command = new GetObjectCommand({ Bucket: bucket, Key: key, Range: range && rangeHeader(range) });
      const reply = await this.#clients.get(connection).send(command, { abortSignal }).catch(rethrow);
      return {
        ...extentOf(reply.ContentRange, reply.ContentLength),
        etag: reply.ETag,
        lastModified: reply.LastModified?.getTime(),
        mediaType: reply.ContentType,
        body: reply.Body as Readable,
      };
    };
    const open = () =>
      openRemote(
        { location, name: key, get },
        {
          chunking: config.get('source.S3Source.chunking.enabled'),
          chunkSize: config.get('source.S3Source.chunking.chunk_size'),
          timeoutSeconds: config.get('source.S3Source.request_timeout'),
        },
      );
    return { key: `${location}#${digest(JSON.stringify(connection))}`, open };
  }
}

function rethrow(error: Error): never {
  const status = statusOf(error);
  if (status) throw originError(status, error.name);
  if (error.name !== 'CredentialsProviderError') throw error;
  throw new CasabaError(
    'BAD_CONFIG',
    'S3Source found no AWS credentials in the environment, configuration or profile.',
  );
}
