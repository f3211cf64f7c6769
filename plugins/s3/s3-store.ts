import { open } from 'node:fs/promises';
import type { Readable } from 'node:stream';
import {
  DeleteObjectCommand,
  DeleteObjectsCommand,
  GetObjectCommand,
  ListObjectsV2Command,
  PutObjectCommand,
  type S3Client,
} from '@aws-sdk/client-s3';
import pMap from 'p-map';
import {
  type CacheContext,
  CasabaError,
  type FileStore,
  type RemoteObject,
  type StoredItem,
} from '../../src/plugin.js';
import { refusalLogger } from '../../src/plugin-unstable.js';
import { type Bucket, objectIn } from './bucket.js';
import { configuredConnection, S3Clients } from './clients.js';
import type { S3Keys } from './keys.js';
import { adviceFor, failCache, failRead, statusOf } from './refusals.js';
import { deadline, MAX_PARTS, MIN_PART_BYTES, uploadObject } from './upload.js';

const PARALLEL_DELETES = 16;
/** The size of the parts in which a file is uploaded. One part is in memory at a time. */
const FILE_PART_BYTES = 16 * 1024 * 1024;

interface BucketFolder {
  readonly bucket: Bucket;
  /** The start of every name. It is empty, or ends in a slash. */
  readonly prefix: string;
  /** This client retries as often as `max_retries` says. */
  readonly client: S3Client;
  /** The client for reads retries once at most, because rendering anew is quicker than waiting. */
  readonly reader: S3Client;
}

function folderOf({ config }: CacheContext<S3Keys>, clients: S3Clients): BucketFolder {
  const name = config.get('cache.S3Cache.bucket');
  if (!name) throw new CasabaError('BAD_CONFIG', 'S3Cache needs cache.S3Cache.bucket.');
  const connection = configuredConnection(config, 'cache.S3Cache');
  const attempts = config.get('cache.S3Cache.max_retries') + 1;
  const folder = config.get('cache.S3Cache.object_key_prefix')?.replace(/^\/+|\/+$/g, '');
  return {
    bucket: { name, connection, client: () => clients.get(connection), fail: failRead },
    prefix: folder ? `${folder}/` : '',
    client: clients.get(connection, attempts),
    reader: clients.get(connection, Math.min(2, attempts)),
  };
}

/** The objects below a cache's prefix. Entries expire by the time they were written, so a hit costs one request. */
export class S3Store implements FileStore {
  readonly files = this;
  readonly #clients = new S3Clients();
  readonly #folder: () => BucketFolder;
  readonly #logRefusal: (code: string, advice: string) => void;
  #deletesInBatches = true;

  constructor(private readonly context: CacheContext<S3Keys>) {
    this.#folder = context.config.derive(() => folderOf(context, this.#clients));
    this.#logRefusal = refusalLogger(context, 'S3Cache');
    // The settings are read now, so that wrong ones stop the start-up and not the first request.
    this.#folder();
  }

  async read(path: string, isExpired: (usedAt: number) => boolean): Promise<Buffer | undefined> {
    try {
      const command = new GetObjectCommand(this.#target(path));
      const { Body, LastModified } = await this.#folder().reader.send(command, deadline(30));
      const body = Body as Readable;
      if (!isExpired(LastModified?.getTime() ?? Date.now())) return Buffer.concat(await body.toArray());
      body.destroy();
    } catch (error) {
      if (statusOf(error) === 404) return undefined;
      if (statusOf(error) !== 403) failCache(error);
      // Without s3:ListBucket, S3 answers 403 for a missing entry, so a refusal cannot be taken for a failure.
      const { name } = error as Error;
      const advice = adviceFor(name, 'cache.S3Cache') ?? adviceFor('AccessDenied', 'cache.S3Cache');
      this.#logRefusal(name, `A refused read counts as a miss. ${advice}`);
    }
    return undefined;
  }

  object(path: string): RemoteObject {
    return objectIn(this.#folder().bucket, this.#target(path).Key);
  }

  async upload(path: string, localPath: string, signal: AbortSignal): Promise<void> {
    const file = await open(localPath);
    try {
      const { size } = await file.stat();
      const partBytes = Math.max(FILE_PART_BYTES, Math.ceil(size / MAX_PARTS));
      const readPart = async (offset: number, length: number) => {
        const { buffer, bytesRead } = await file.read(Buffer.allocUnsafe(length), 0, length, offset);
        if (bytesRead < length) throw new Error('The file was cut short.');
        return buffer;
      };
      const content = { size, partBytes, readPart, signal };
      await uploadObject(this.#folder().client, this.#target(path), content).catch(failCache);
    } finally {
      await file.close();
    }
  }

  async write(path: string, data: Buffer): Promise<void> {
    const partBytes = this.context.config.get('cache.S3Cache.multipart_uploads') ? MIN_PART_BYTES : Infinity;
    const readPart = async (offset: number, length: number) => data.subarray(offset, offset + length);
    const content = { size: data.length, partBytes, readPart };
    await uploadObject(this.#folder().client, this.#target(path), content).catch(failCache);
  }

  async create(path: string, Body: Buffer): Promise<boolean> {
    try {
      await this.#folder().client.send(
        new PutObjectCommand({ ...this.#target(path), Body, IfNoneMatch: '*' }),
        deadline(),
      );
    } catch (error) {
      // S3 answers 409 while another conditional write to the key is under way.
      if (statusOf(error) === 412 || statusOf(error) === 409) return false;
      // Some compatible stores refuse the condition.
      if (statusOf(error) !== 400 && statusOf(error) !== 501) failCache(error);
      await this.write(path, Body);
    }
    return true;
  }

  async *list(under: string): AsyncGenerator<StoredItem[]> {
    const { client, bucket, prefix } = this.#folder();
    const wanted = prefix + under;
    // A directory bucket, whose name has this ending, refuses a prefix that does not end in a slash.
    const Prefix = bucket.name.endsWith('--x-s3') ? wanted.replace(/[^/]*$/, '') : wanted;
    let ContinuationToken: string | undefined;
    do {
      const command = new ListObjectsV2Command({ Bucket: bucket.name, Prefix, ContinuationToken });
      const page = await client.send(command, deadline()).catch(failCache);
      const found = (page.Contents ?? []).filter(({ Key }) => Key?.startsWith(wanted));
      yield found.map(({ Key = '', LastModified }) => ({
        path: Key.slice(prefix.length),
        usedAt: LastModified?.getTime() ?? Date.now(),
      }));
      ContinuationToken = page.NextContinuationToken;
    } while (ContinuationToken);
  }

  async remove(paths: readonly string[]): Promise<void> {
    const left = await this.#deleteBatch(paths.map((path) => this.#target(path).Key));
    await pMap(left, (Key) => this.#deleteOne(Key), { concurrency: PARALLEL_DELETES });
  }

  close(): void {
    this.#clients.close();
  }

  #target(path: string): { Bucket: string; Key: string } {
    const { bucket, prefix } = this.#folder();
    return { Bucket: bucket.name, Key: prefix + path };
  }

  /** Deletes keys with one request if the store allows, and returns those that are still to be deleted. */
  async #deleteBatch(keys: string[]): Promise<string[]> {
    if (keys.length < 2 || !this.#deletesInBatches) return keys;
    const { client, bucket } = this.#folder();
    const Delete = { Objects: keys.map((Key) => ({ Key })), Quiet: true };
    try {
      const { Errors = [] } = await client.send(new DeleteObjectsCommand({ Bucket: bucket.name, Delete }), deadline());
      return Errors.flatMap(({ Key }) => (Key && keys.includes(Key) ? [Key] : []));
    } catch (error) {
      // DeleteObjects always carries a CRC32 checksum, which some stores refuse. Other stores lack DeleteObjects.
      if ([400, 405, 501].includes(statusOf(error) ?? 0)) this.#deletesInBatches = false;
      return keys;
    }
  }

  async #deleteOne(Key: string): Promise<void> {
    const { client, bucket } = this.#folder();
    const command = new DeleteObjectCommand({ Bucket: bucket.name, Key });
    await client.send(command, deadline()).catch((error) => statusOf(error) === 404 || failCache(error));
  }
}
