import type { Readable } from 'node:stream';
import {
  DeleteObjectCommand,
  DeleteObjectsCommand,
  GetObjectCommand,
  ListObjectsV2Command,
  PutObjectCommand,
  type S3Client,
} from '@aws-sdk/client-s3';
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
import { Clients, configuredConnection, statusOf } from './clients.js';
import type { S3Keys } from './keys.js';
import { deadline, PART_BYTES, uploadInParts } from './upload.js';

const KINDS = ['info', 'variant'] as const;
const PARALLEL_DELETES = 16;

interface Store {
  readonly client: S3Client;
  /** Tries a read once more at most: rendering anew is quicker than waiting. */
  readonly reader: S3Client;
  readonly Bucket: string;
  readonly prefix: string;
}

/** Entries expire by the time they were written, so a hit costs one request. */
export class S3Cache implements Cache {
  readonly #clients = new Clients();
  readonly #store: () => Store;
  #toldOfRefusal = false;
  #deletesInBatches = true;

  constructor(private readonly context: CacheContext<S3Keys>) {
    const { config } = context;
    this.#store = config.derive(() => {
      const Bucket = config.get('cache.S3Cache.bucket');
      if (!Bucket) throw new CasabaError('BAD_CONFIG', 'S3Cache needs cache.S3Cache.bucket.');
      const connection = configuredConnection(config, 'cache.S3Cache');
      const attempts = config.get('cache.S3Cache.max_retries') + 1;
      const folder = config.get('cache.S3Cache.object_key_prefix')?.replace(/^\/+|\/+$/g, '');
      return {
        client: this.#clients.get(connection, attempts),
        reader: this.#clients.get(connection, Math.min(2, attempts)),
        Bucket,
        prefix: folder ? `${folder}/` : '',
      };
    });
    this.#store();
  }

  async get(key: CacheKey): Promise<Buffer | undefined> {
    const command = new GetObjectCommand(this.#target(key));
    try {
      const { Body, LastModified } = await this.#store().reader.send(command, deadline(30));
      if (!this.#isExpired(key.kind, LastModified)) return openEntry(Buffer.concat(await (Body as Readable).toArray()));
      (Body as Readable).destroy();
    } catch (error) {
      if (statusOf(error) === 403) this.#tellOfRefusal(error as Error);
      else if (statusOf(error) !== 404) fail(error);
    }
    return undefined;
  }

  async put(key: CacheKey, data: Buffer): Promise<void> {
    const { client } = this.#store();
    const Body = sealEntry(data);
    const inParts = this.context.config.get('cache.S3Cache.multipart_uploads') && Body.length > PART_BYTES;
    if (inParts) await uploadInParts(client, this.#target(key), Body).catch(fail);
    else await client.send(new PutObjectCommand({ ...this.#target(key), Body }), deadline()).catch(fail);
  }

  async evict(key: CacheKey): Promise<void> {
    await this.#deleteOne(this.#store(), this.#target(key).Key);
  }

  async evictIdentifier(identifier: Identifier): Promise<void> {
    for (const kind of KINDS) await this.#sweep(identifierPrefix(kind, identifier));
  }

  evictInfos(): Promise<void> {
    return this.#sweep(kindPrefix('info'));
  }

  async evictExpired(): Promise<void> {
    for (const kind of KINDS.filter((each) => this.context.ttlSeconds(each) > 0)) {
      await this.#sweep(kindPrefix(kind), (written) => this.#isExpired(kind, written));
    }
  }

  async purge(): Promise<void> {
    for (const kind of KINDS) await this.#sweep(kindPrefix(kind));
  }

  close(): void {
    this.#clients.close();
  }

  #target(key: CacheKey): { Bucket: string; Key: string } {
    const { Bucket, prefix } = this.#store();
    return { Bucket, Key: prefix + entryPath(key) };
  }

  #isExpired(kind: EntryKind, written: Date | undefined): boolean {
    const ttl = this.context.ttlSeconds(kind);
    return ttl > 0 && written !== undefined && Date.now() - written.getTime() > ttl * 1000;
  }

  #tellOfRefusal({ name }: Error): void {
    if (this.#toldOfRefusal) return;
    this.#toldOfRefusal = true;
    this.context.log.warn(
      `S3Cache: a read was refused (${name}), which counts as a miss. Check the credentials, and grant s3:ListBucket: ` +
        'without it, S3 answers 403 for a missing entry.',
    );
  }

  async #sweep(folder: string, isDue: (written: Date | undefined) => boolean = () => true): Promise<void> {
    const store = this.#store();
    const { client, Bucket, prefix } = store;
    let ContinuationToken: string | undefined;
    do {
      const command = new ListObjectsV2Command({ Bucket, Prefix: prefix + folder, ContinuationToken });
      const page = await client.send(command, deadline()).catch(fail);
      const due = (page.Contents ?? []).flatMap(({ Key, LastModified }) =>
        Key && isEntryPath(Key.slice(prefix.length)) && isDue(LastModified) ? [Key] : [],
      );
      const left = await this.#deleteBatch(store, due);
      for (let start = 0; start < left.length; start += PARALLEL_DELETES) {
        await Promise.all(left.slice(start, start + PARALLEL_DELETES).map((Key) => this.#deleteOne(store, Key)));
      }
      ContinuationToken = page.NextContinuationToken;
    } while (ContinuationToken);
  }

  /** Returns the keys that are still to be deleted. */
  async #deleteBatch({ client, Bucket }: Store, keys: string[]): Promise<string[]> {
    if (keys.length < 2 || !this.#deletesInBatches) return keys;
    const Delete = { Objects: keys.map((Key) => ({ Key })), Quiet: true };
    try {
      const { Errors = [] } = await client.send(new DeleteObjectsCommand({ Bucket, Delete }), deadline());
      return Errors.flatMap(({ Key }) => (Key && keys.includes(Key) ? [Key] : []));
    } catch (error) {
      // This request always carries a CRC32 checksum, which some stores refuse; others lack it altogether.
      if ([400, 405, 501].includes(statusOf(error) ?? 0)) this.#deletesInBatches = false;
      return keys;
    }
  }

  async #deleteOne({ client, Bucket }: Store, Key: string): Promise<void> {
    const command = new DeleteObjectCommand({ Bucket, Key });
    await client.send(command, deadline()).catch((error) => statusOf(error) === 404 || fail(error));
  }
}

/** The SDK's errors can quote the access key and the signed request, so only their kind is passed on. */
function fail(error: unknown): never {
  const reason = [statusOf(error), systemCodeOf(error) ?? (error as Error).name].filter(Boolean).join(' ');
  throw new CasabaError('ORIGIN_FAILED', `A request to S3Cache's bucket failed (${reason}).`);
}
