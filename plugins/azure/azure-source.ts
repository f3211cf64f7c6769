import type { Readable } from 'node:stream';
import {
  badLookup,
  CasabaError,
  digest,
  extentOf,
  type Identifier,
  joinUnderPrefix,
  type Lookup,
  lookUpFields,
  notFound,
  originError,
  type RemoteObject,
  type Source,
  type SourceContext,
  type SourceObject,
} from '../../src/plugin.js';
import { type Account, Accounts, accountUrl, isAccountName, isEndpoint, refusalOf, signInError } from './accounts.js';
import type { AzureKeys } from './keys.js';

const SECTION = 'source.AzureBlobStorageSource';
const MAX_NAME_LENGTH = 1024;
/** Azure reads a backslash as a slash, and may drop spare slashes and the dots that end a part. */
const OTHER_SPELLING = /\\|(?:^|[/.])(?:\/|$)/;
const LOOKUP = {
  method: 'azureBlobStorageSourceBlobInfo',
  required: 'name',
  optional: ['container', 'endpoint', 'accountName', 'accountKey'],
} as const;

type Overrides = Partial<Record<(typeof LOOKUP.optional)[number], string | undefined>>;

export class AzureBlobStorageSource implements Source {
  // Readers do their own retrying.
  readonly #accounts = new Accounts(1);

  constructor(private readonly context: SourceContext<AzureKeys>) {}

  locate(identifier: Identifier, lookup: Lookup): SourceObject | Promise<SourceObject> {
    const { config } = this.context;
    if (config.get(`${SECTION}.lookup_strategy`) === 'BasicLookupStrategy') {
      // It would slip past a delegate that restricts images by identifier.
      if (config.get('delegate.enabled') && OTHER_SPELLING.test(identifier)) throw notFound(identifier);
      return this.#object(joinUnderPrefix('', identifier), {});
    }
    return lookUpFields(lookup, identifier, LOOKUP).then((info) => {
      if (info.endpoint && !isEndpoint(info.endpoint)) throw badLookup(LOOKUP.method, 'an HTTP URL for "endpoint"');
      if (info.accountName && !isAccountName(info.accountName)) throw badLookup(LOOKUP.method, 'a valid "accountName"');
      return this.#object(info.name, info);
    });
  }

  #account({ endpoint, accountName, accountKey }: Overrides): Account {
    const { config } = this.context;
    const configuredName = config.get(`${SECTION}.account_name`);
    const name = accountName ?? configuredName;
    if (accountKey && !name) throw badLookup(LOOKUP.method, 'an "accountName" with its "accountKey"');
    const url = endpoint?.replace(/\/+$/, '') ?? accountUrl(SECTION, config.get(`${SECTION}.endpoint`), name);
    // The configured key opens only the configured account.
    const isConfigured = !configuredName || name === configuredName;
    return { url, name, key: accountKey ?? (isConfigured ? config.get(`${SECTION}.account_key`) : undefined) };
  }

  #object(name: string, overrides: Overrides): SourceObject {
    const { config, openRemote } = this.context;
    const container = (overrides.container ?? config.get(`${SECTION}.container_name`))?.toLowerCase();
    if (!container) throw new CasabaError('BAD_CONFIG', `AzureBlobStorageSource needs ${SECTION}.container_name.`);
    const account = this.#account(overrides);
    const location = `azure:${JSON.stringify([account.url, container, name])}`;
    const get: RemoteObject['get'] = async (range, abortSignal) => {
      // Without a blob's name, the request would address the container.
      if (name.length > MAX_NAME_LENGTH || /^[/\\]*$/.test(name)) throw originError(404);
      const blob = (await this.#accounts.client(account)).getContainerClient(container).getBlobClient(name);
      const reply = await blob.download(range?.offset, range?.length, { abortSignal }).catch(rethrow);
      return {
        ...extentOf(reply.contentRange, reply.contentLength),
        etag: reply.etag,
        lastModified: reply.lastModified?.getTime(),
        mediaType: reply.contentType,
        body: reply.readableStreamBody as Readable,
      };
    };
    const open = () =>
      openRemote(
        { location, name, get },
        {
          chunking: config.get(`${SECTION}.chunking.enabled`),
          chunkSize: config.get(`${SECTION}.chunking.chunk_size`),
          timeoutSeconds: config.get(`${SECTION}.request_timeout`),
        },
      );
    return { key: `${location}#${digest(JSON.stringify(account))}`, open };
  }
}

function rethrow(error: unknown): never {
  const refusal = refusalOf(error);
  throw refusal ? originError(refusal.status, refusal.code) : (signInError(error) ?? error);
}
