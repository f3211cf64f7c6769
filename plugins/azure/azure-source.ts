import {
  CasabaError,
  digest,
  type FolderEntry,
  type Identifier,
  type Lookup,
  notFound,
  type Source,
  type SourceContext,
  type SourceFolder,
  type SourceObject,
} from '../../src/plugin.js';
import { badLookup, joinUnderPrefix, lookUpFields, refusalLogger, remoteOptions } from '../../src/plugin-unstable.js';
import { type Account, configuredAccount } from './account.js';
import { AzureClients } from './clients.js';
import { blobIn, type Container, clientOf } from './container.js';
import { accountUrl, isAccountName, isEndpoint, splitEndpoint } from './endpoints.js';
import type { AzureKeys } from './keys.js';
import { adviceFor, failRead, refusalOf } from './refusals.js';

const SECTION = 'source.AzureBlobStorageSource';
/** Azure reads a backslash as a slash, and may drop spare slashes and the dots that end a part. */
const OTHER_SPELLING = /\\|(?:^|[/.])(?:\/|$)/;
const LOOKUP = {
  method: 'azureBlobStorageSourceBlobInfo',
  required: 'name',
  optional: ['container', 'endpoint', 'accountName', 'accountKey'],
} as const;

type Overrides = Partial<Record<(typeof LOOKUP.optional)[number], string | undefined>>;

export class AzureBlobStorageSource implements Source {
  readonly #clients = new AzureClients();
  readonly #configured: () => Account;
  readonly #fail: Container['fail'];

  constructor(private readonly context: SourceContext<AzureKeys>) {
    const { config } = context;
    const logRefusal = refusalLogger(context, 'AzureBlobStorageSource');
    this.#fail = (error) => {
      const code = refusalOf(error)?.code ?? '';
      logRefusal(code, adviceFor(code, SECTION));
      return failRead(error);
    };
    this.#configured = config.derive(() => configuredAccount(config, SECTION));
  }

  locate(identifier: Identifier, lookup: Lookup): SourceObject | Promise<SourceObject> {
    if (this.#isBasic()) return this.#object(this.#container({}), this.#blobName(identifier));
    return lookUpFields(lookup, identifier, LOOKUP).then((info) => {
      if (info.endpoint && !isEndpoint(info.endpoint)) throw badLookup(LOOKUP.method, 'an HTTP URL for "endpoint"');
      if (info.accountName && !isAccountName(info.accountName)) throw badLookup(LOOKUP.method, 'a valid "accountName"');
      return this.#object(this.#container(info), info.name);
    });
  }

  folder(path: string): SourceFolder | undefined {
    if (!this.#isBasic()) return undefined;
    const container = this.#container({});
    const start = path && `${this.#blobName(path)}/`;
    return {
      suffix: '',
      entries: () => this.#entries(container, start),
      file: (name) => this.#object(container, joinUnderPrefix(start, name)),
    };
  }

  #isBasic(): boolean {
    return this.context.config.get(`${SECTION}.lookup_strategy`) === 'BasicLookupStrategy';
  }

  #blobName(identifier: string): string {
    // A second spelling of a name would slip past a delegate that restricts images by identifier.
    if (this.context.config.get('delegate.enabled') && OTHER_SPELLING.test(identifier)) throw notFound(identifier);
    return joinUnderPrefix('', identifier);
  }

  #container(overrides: Overrides): Container {
    const { config } = this.context;
    const name = (overrides.container ?? config.get(`${SECTION}.container_name`))?.toLowerCase();
    if (!name) throw new CasabaError('BAD_CONFIG', `AzureBlobStorageSource needs ${SECTION}.container_name.`);
    const account = { ...this.#account(overrides), anonymous: config.get(`${SECTION}.anonymous`) || undefined };
    return { name, account, clients: this.#clients, fail: this.#fail };
  }

  /** The account that a delegate's answer names. What the answer leaves out comes from the configuration. */
  #account({ endpoint, accountName, accountKey }: Overrides): Account {
    const { config } = this.context;
    if (!endpoint && !accountName) {
      const account = this.#configured();
      if (accountKey && !account.name) throw badLookup(LOOKUP.method, 'an "accountName" with its "accountKey"');
      return { ...account, key: accountKey ?? account.key };
    }
    const configured: Partial<Account> = config.get(`${SECTION}.connection_string`)
      ? this.#configured()
      : { name: config.get(`${SECTION}.account_name`), key: config.get(`${SECTION}.account_key`) };
    const name = accountName ?? configured.name;
    if (!endpoint && name === configured.name) return this.#account({ accountKey });
    if (accountKey && !name) throw badLookup(LOOKUP.method, 'an "accountName" with its "accountKey"');
    const { url, sas } = splitEndpoint(endpoint ?? accountUrl(SECTION, config.get(`${SECTION}.endpoint`), name));
    // The configured key opens only the configured account, and the configured token is sent nowhere else.
    const isConfigured = !sas && (!configured.name || name === configured.name);
    return { url, name, key: accountKey ?? (isConfigured ? configured.key : undefined), sas };
  }

  #object(container: Container, name: string): SourceObject {
    const object = blobIn(container, name);
    const open = () => this.context.openRemote(object, remoteOptions(this.context.config, SECTION));
    return { key: `${object.location}#${digest(JSON.stringify(container.account))}`, open };
  }

  async *#entries(container: Container, prefix: string): AsyncGenerator<FolderEntry[]> {
    const { askOrigin, config } = this.context;
    let continuationToken: string | undefined;
    const nextPage = async (abortSignal: AbortSignal) => {
      const listing = (await clientOf(container)).listBlobsByHierarchy('/', { prefix, abortSignal });
      return listing.byPage({ continuationToken }).next().catch(container.fail);
    };
    const nameOf = (blob: { name: string }) => blob.name.slice(prefix.length).replace(/\/$/, '');
    do {
      const page = await askOrigin(container.account.url, nextPage, remoteOptions(config, SECTION));
      if (page.done) return;
      const { blobPrefixes = [], blobItems } = page.value.segment;
      yield [
        ...blobPrefixes.map((each) => ({ name: nameOf(each), kind: 'folder' as const })),
        ...blobItems.map((each) => ({ name: nameOf(each), kind: 'file' as const, version: each.properties.etag })),
      ];
      continuationToken = page.value.continuationToken;
    } while (continuationToken);
  }
}
