import { createReadStream } from 'node:fs';
import type { Readable } from 'node:stream';
import type { BlockBlobClient } from '@azure/storage-blob';
import pMap from 'p-map';
import {
  type CacheContext,
  CasabaError,
  type FileStore,
  type RemoteObject,
  type StoredItem,
} from '../../src/plugin.js';
import { configuredAccount } from './account.js';
import { AzureClients } from './clients.js';
import { blobIn, type Container, clientOf } from './container.js';
import type { AzureKeys } from './keys.js';
import { failCache, failRead, refusalOf } from './refusals.js';

const SECTION = 'cache.AzureBlobStorageCache';
const MAX_TRIES = 3;
const PARALLEL_DELETES = 16;
const PAGE_SIZE = 1000;
/** Two blocks are in memory at a time, and a blob's 50,000 blocks can hold 400 GB. */
const BLOCK_BYTES = 8 * 1024 * 1024;
const PARALLEL_BLOCKS = 2;

const deadline = (seconds: number) => ({ abortSignal: AbortSignal.timeout(seconds * 1000) });

/** When a blob was last read or written. An account gives the time of access only if it tracks that. */
function lastUse(accessed: Date | undefined, modified: Date | undefined): number {
  return Math.max(accessed?.getTime() ?? 0, modified?.getTime() ?? Date.now());
}

interface BlobFolder {
  readonly container: Container;
  /** The start of every name. It is empty, or ends in a slash. */
  readonly prefix: string;
}

function folderOf({ config }: CacheContext<AzureKeys>, clients: AzureClients): BlobFolder {
  const name = config.get(`${SECTION}.container_name`)?.toLowerCase();
  if (!name) throw new CasabaError('BAD_CONFIG', `AzureBlobStorageCache needs ${SECTION}.container_name.`);
  const folder = config.get(`${SECTION}.blob_name_prefix`)?.replace(/^\/+|\/+$/g, '');
  const container = { name, account: configuredAccount(config, SECTION), clients, fail: failRead };
  return { container, prefix: folder ? `${folder}/` : '' };
}

/** Keeps a cache's entries as blobs. They expire by last access if the account tracks it, and else by last change. */
export class AzureStore implements FileStore {
  readonly files = this;
  readonly #folder: () => BlobFolder;

  constructor(context: CacheContext<AzureKeys>) {
    const clients = new AzureClients();
    this.#folder = context.config.derive(() => folderOf(context, clients));
    // The settings are read now, so that wrong ones stop the start-up and not the first request.
    this.#folder();
  }

  async read(path: string, isExpired: (usedAt: number) => boolean): Promise<Buffer | undefined> {
    const blob = await this.#blob(path);
    try {
      const reply = await blob.download(0, undefined, deadline(30));
      const body = reply.readableStreamBody as Readable;
      if (!isExpired(lastUse(reply.lastAccessed, reply.lastModified))) return Buffer.concat(await body.toArray());
      body.on('error', () => {}).destroy();
      // The expired entry is removed, because this read counts as an access and would renew it.
      await this.#removeOne(path, reply.etag).catch(() => {});
    } catch (error) {
      if (refusalOf(error)?.status !== 404) failCache(error);
    }
    return undefined;
  }

  object(path: string): RemoteObject {
    const { container, prefix } = this.#folder();
    return blobIn(container, prefix + path);
  }

  /** Uploads a file in blocks. Azure shows none of them until the last has arrived and their list is committed. */
  async upload(path: string, localPath: string, abortSignal: AbortSignal): Promise<void> {
    const blob = await this.#blob(path);
    const file = createReadStream(localPath);
    try {
      await blob.uploadStream(file, BLOCK_BYTES, PARALLEL_BLOCKS, { abortSignal }).catch(failCache);
    } finally {
      file.destroy();
    }
  }

  async write(path: string, data: Buffer): Promise<void> {
    await (await this.#blob(path)).upload(data, data.length, deadline(120)).catch(failCache);
  }

  async create(path: string, data: Buffer): Promise<boolean> {
    const options = { conditions: { ifNoneMatch: '*' }, ...deadline(120) };
    return (await this.#blob(path)).upload(data, data.length, options).then(
      () => true,
      (error) =>
        ['BlobAlreadyExists', 'ConditionNotMet'].includes(refusalOf(error)?.code ?? '') ? false : failCache(error),
    );
  }

  async *list(under: string): AsyncGenerator<StoredItem[]> {
    const { container, prefix } = this.#folder();
    const client = await clientOf(container, MAX_TRIES);
    let continuationToken: string | undefined;
    do {
      const pages = client
        .listBlobsFlat({ prefix: prefix + under, ...deadline(120) })
        .byPage({ continuationToken, maxPageSize: PAGE_SIZE });
      const page = await pages.next().catch(failCache);
      if (page.done) return;
      yield page.value.segment.blobItems.map(({ name, properties }) => ({
        path: name.slice(prefix.length),
        usedAt: lastUse(properties.lastAccessedOn, properties.lastModified),
      }));
      continuationToken = page.value.continuationToken;
    } while (continuationToken);
  }

  async remove(paths: readonly string[]): Promise<void> {
    await pMap(paths, (path) => this.#removeOne(path), { concurrency: PARALLEL_DELETES });
  }

  async #blob(path: string): Promise<BlockBlobClient> {
    const { container, prefix } = this.#folder();
    return (await clientOf(container, MAX_TRIES)).getBlockBlobClient(prefix + path);
  }

  async #removeOne(path: string, ifMatch?: string): Promise<void> {
    const options = { deleteSnapshots: 'include', conditions: { ifMatch }, ...deadline(30) } as const;
    await (await this.#blob(path)).deleteIfExists(options).catch(failCache);
  }
}
