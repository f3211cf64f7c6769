import { ListObjectsV2Command } from '@aws-sdk/client-s3';
import {
  CasabaError,
  digest,
  type FolderEntry,
  type Identifier,
  type Lookup,
  type Source,
  type SourceContext,
  type SourceFolder,
  type SourceObject,
} from '../../src/plugin.js';
import { badLookup, joinUnderPrefix, lookUpFields, refusalLogger, remoteOptions } from '../../src/plugin-unstable.js';
import { addressOf, type Bucket, objectIn, originOf } from './bucket.js';
import { configuredConnection, credentialsOf, isEndpoint, S3Clients, type S3Connection } from './clients.js';
import type { S3Keys } from './keys.js';
import { adviceFor, failRead } from './refusals.js';

const SECTION = 'source.S3Source';
const BASIC = `${SECTION}.BasicLookupStrategy`;
const LOOKUP = {
  method: 's3SourceObjectInfo',
  required: 'key',
  optional: ['bucket', 'endpoint', 'region', 'accessKeyId', 'secretAccessKey', 'sessionToken'],
} as const;

export class S3Source implements Source {
  readonly #clients = new S3Clients();
  readonly #configured: () => S3Connection;
  readonly #fail: Bucket['fail'];

  constructor(private readonly context: SourceContext<S3Keys>) {
    const { config } = context;
    const logRefusal = refusalLogger(context, 'S3Source');
    this.#fail = (error) => {
      logRefusal(error.name, adviceFor(error.name, SECTION));
      return failRead(error);
    };
    this.#configured = config.derive(() => ({
      ...configuredConnection(config, SECTION),
      anonymous: config.get(`${SECTION}.anonymous`) || undefined,
      requesterPays: config.get(`${SECTION}.requester_pays`) || undefined,
    }));
  }

  locate(identifier: Identifier, lookup: Lookup): SourceObject | Promise<SourceObject> {
    if (!this.#isBasic()) return this.#locateByDelegate(identifier, lookup);
    const { bucket, prefix, suffix } = this.#basicLayout();
    return this.#object(bucket, joinUnderPrefix(prefix, identifier, suffix));
  }

  folder(path: string): SourceFolder | undefined {
    if (!this.#isBasic()) return undefined;
    const { bucket, prefix, suffix } = this.#basicLayout();
    const start = path ? joinUnderPrefix(prefix, path, '/') : prefix;
    return {
      suffix,
      entries: () => this.#entries(bucket, start),
      file: (name) => this.#object(bucket, joinUnderPrefix(start, name)),
    };
  }

  close(): void {
    this.#clients.close();
  }

  #isBasic(): boolean {
    return this.context.config.get(`${SECTION}.lookup_strategy`) === 'BasicLookupStrategy';
  }

  #basicLayout() {
    const { config } = this.context;
    const name = config.get(`${BASIC}.bucket`);
    if (!name) throw new CasabaError('BAD_CONFIG', `S3Source needs ${BASIC}.bucket.`);
    return {
      bucket: this.#bucket(name, this.#configured()),
      prefix: config.get(`${BASIC}.path_prefix`) ?? '',
      suffix: config.get(`${BASIC}.path_suffix`) ?? '',
    };
  }

  async #locateByDelegate(identifier: Identifier, lookup: Lookup): Promise<SourceObject> {
    const info = await lookUpFields(lookup, identifier, LOOKUP);
    const name = info.bucket ?? this.context.config.get(`${BASIC}.bucket`);
    if (!name) throw badLookup(LOOKUP.method, 'a "bucket"');
    if (info.endpoint && !isEndpoint(info.endpoint)) throw badLookup(LOOKUP.method, 'an HTTP URL for "endpoint"');
    if (!info.accessKeyId !== !info.secretAccessKey) {
      throw badLookup(LOOKUP.method, 'both "accessKeyId" and "secretAccessKey", or neither');
    }
    const configured = this.#configured();
    const own = credentialsOf(info.accessKeyId, info.secretAccessKey, info.sessionToken);
    const connection = {
      ...configured,
      endpoint: info.endpoint ?? configured.endpoint,
      region: info.region ?? configured.region,
      ...(own && { credentials: own, anonymous: undefined }),
    };
    return this.#object(this.#bucket(name, connection), info.key);
  }

  #bucket(name: string, connection: S3Connection): Bucket {
    return { name, connection, client: () => this.#clients.get(connection), fail: this.#fail };
  }

  #object(bucket: Bucket, key: string): SourceObject {
    const object = objectIn(bucket, key);
    const open = () => this.context.openRemote(object, remoteOptions(this.context.config, SECTION));
    // Cached infos are found by this key. Version 1 of their format wrote an unset region as us-east-1, so that stays.
    const connection = { ...bucket.connection, region: bucket.connection.region ?? 'us-east-1' };
    return { key: `${object.location}#${digest(JSON.stringify(connection))}`, open };
  }

  async *#entries(bucket: Bucket, Prefix: string): AsyncGenerator<FolderEntry[]> {
    let ContinuationToken: string | undefined;
    do {
      const command = new ListObjectsV2Command({ ...addressOf(bucket), Prefix, Delimiter: '/', ContinuationToken });
      const ask = (abortSignal: AbortSignal) => bucket.client().send(command, { abortSignal }).catch(bucket.fail);
      const page = await this.context.askOrigin(originOf(bucket), ask, remoteOptions(this.context.config, SECTION));
      const nameOf = (key = '') => key.slice(Prefix.length).replace(/\/$/, '');
      yield [
        ...(page.CommonPrefixes ?? []).map((each) => ({ name: nameOf(each.Prefix), kind: 'folder' as const })),
        ...(page.Contents ?? []).map((each) => ({ name: nameOf(each.Key), kind: 'file' as const, version: each.ETag })),
      ];
      ContinuationToken = page.NextContinuationToken;
    } while (ContinuationToken);
  }
}
