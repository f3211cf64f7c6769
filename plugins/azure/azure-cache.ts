import type { Readable } from 'node:stream';
import type { BlobProperties, BlockBlobClient, ContainerClient } from '@azure/storage-blob';
import {
  type Cache,
  type CacheContext,
  type CacheKey,
  CasabaError,
  type EntryKind,
  entryPath,
  type Identifier,
  identifierPrefix,
  isEntryPath,
  kindPrefix,
  openEntry,
  sealEntry,
  systemCodeOf,
} from '../../src/plugin.js';
import { type Account, Accounts, accountUrl, refusalOf, signInError } from './accounts.js';
import type { AzureKeys } from './keys.js';

const SECTION = 'cache.AzureBlobStorageCache';
const PARALLEL_DELETES = 16;
const PAGE_SIZE = 1000;

const within = (seconds: number) => ({ abortSignal: AbortSignal.timeout(seconds * 1000) });

/** Entries expire by last access where the account tracks it, and else by last modification. */
export class AzureBlobStorageCache implements Cache {
  readonly #accounts = new Accounts(3);
  readonly #settings: () => { readonly account: Account; readonly container: string; readonly prefix: string };

  constructor(private readonly context: CacheContext<AzureKeys>) {
    const { config } = context;
    this.#settings = config.derive(() => {
      const container = config.get(`${SECTION}.container_name`)?.toLowerCase();
      if (!container) throw new CasabaError('BAD_CONFIG', `AzureBlobStorageCache needs ${SECTION}.container_name.`);
      const name = config.get(`${SECTION}.account_name`);
      const url = accountUrl(SECTION, config.get(`${SECTION}.endpoint`), name);
      const folder = config.get(`${SECTION}.blob_name_prefix`)?.replace(/^\/+|\/+$/g, '');
      const account = { url, name, key: config.get(`${SECTION}.account_key`) };
      return { account, container, prefix: folder ? `${folder}/` : '' };
    });
    this.#settings();
  }

  async get(key: CacheKey): Promise<Buffer | undefined> {
    const blob = await this.#blob(key);
    try {
      const reply = await blob.download(0, undefined, within(30));
      const body = reply.readableStreamBody as Readable;
      if (!this.#isExpired(key.kind, reply.lastAccessed, reply.lastModified)) {
        return openEntry(Buffer.concat(await body.toArray()));
      }
      body.on('error', () => {}).destroy();
      // This read counts as an access, and would give the entry a new life.
      await remove(blob, reply.etag).catch(() => {});
    } catch (error) {
      if (refusalOf(error)?.status !== 404) fail(error);
    }
    return undefined;
  }

  async put(key: CacheKey, data: Buffer): Promise<void> {
    const stored = sealEntry(data);
    await (await this.#blob(key)).upload(stored, stored.length, within(120)).catch(fail);
  }

  async evict(key: CacheKey): Promise<void> {
    await remove(await this.#blob(key)).catch(fail);
  }

  async evictIdentifier(identifier: Identifier): Promise<void> {
    await this.#sweep(identifierPrefix('info', identifier));
    await this.#sweep(identifierPrefix('variant', identifier));
  }

  async evictInfos(): Promise<void> {
    await this.#sweep(kindPrefix('info'));
  }

  async evictExpired(): Promise<void> {
    for (const kind of ['info', 'variant'] as const) {
      if (this.context.ttlSeconds(kind) === 0) continue;
      await this.#sweep(kindPrefix(kind), (blob) => this.#isExpired(kind, blob.lastAccessedOn, blob.lastModified));
    }
  }

  async purge(): Promise<void> {
    await this.evictInfos();
    await this.#sweep(kindPrefix('variant'));
  }

  async #container(): Promise<ContainerClient> {
    const { account, container } = this.#settings();
    return (await this.#accounts.client(account)).getContainerClient(container);
  }

  async #blob(key: CacheKey): Promise<BlockBlobClient> {
    return (await this.#container()).getBlockBlobClient(this.#settings().prefix + entryPath(key));
  }

  #isExpired(kind: EntryKind, accessed: Date | undefined, modified: Date | undefined): boolean {
    const ttl = this.context.ttlSeconds(kind);
    const used = Math.max(accessed?.getTime() ?? 0, modified?.getTime() ?? Date.now());
    return ttl > 0 && Date.now() - used > ttl * 1000;
  }

  async #sweep(folder: string, isDue: (blob: BlobProperties) => boolean = () => true): Promise<void> {
    const { prefix } = this.#settings();
    const container = await this.#container();
    let continuationToken: string | undefined;
    do {
      const pages = container
        .listBlobsFlat({ prefix: prefix + folder, ...within(120) })
        .byPage({ continuationToken, maxPageSize: PAGE_SIZE });
      const page = await pages.next().catch(fail);
      if (page.done) return;
      const due = page.value.segment.blobItems.filter(
        ({ name, properties }) => isEntryPath(name.slice(prefix.length)) && isDue(properties),
      );
      while (due.length > 0) {
        const batch = due.splice(0, PARALLEL_DELETES);
        await Promise.all(batch.map(({ name }) => remove(container.getBlockBlobClient(name)))).catch(fail);
      }
      continuationToken = page.value.continuationToken;
    } while (continuationToken);
  }
}

async function remove(blob: BlockBlobClient, ifMatch?: string): Promise<void> {
  await blob.deleteIfExists({ deleteSnapshots: 'include', conditions: { ifMatch }, ...within(30) });
}

/** The SDK's errors hold the signed request, so only their kind is passed on. */
function fail(error: unknown): never {
  const reason = [refusalOf(error)?.status, systemCodeOf(error) ?? (error as Error).name].filter(Boolean).join(' ');
  const message = `A request to AzureBlobStorageCache's container failed (${reason}).`;
  throw signInError(error) ?? new CasabaError('ORIGIN_FAILED', message);
}
