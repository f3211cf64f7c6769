import type { Readable } from 'node:stream';
import { GetObjectCommand, type S3Client } from '@aws-sdk/client-s3';
import { originError, type RemoteObject } from '../../src/plugin.js';
import { extentOf, maskUrl, rangeHeader } from '../../src/plugin-unstable.js';
import type { S3Connection } from './clients.js';

const MAX_KEY_BYTES = 1024;

export interface Bucket {
  readonly name: string;
  readonly connection: S3Connection;
  /** The client makes one attempt at each request, because the server's readers do their own retrying. */
  client(): S3Client;
  fail(error: Error): never;
}

const serviceOf = ({ connection }: Bucket) => maskUrl(connection.endpoint ?? 'aws');

export const originOf = (bucket: Bucket): string => `s3:${serviceOf(bucket)}/${bucket.name}`;

/** The parameters that every request to read from the bucket needs. */
export function addressOf({ name, connection }: Bucket) {
  return { Bucket: name, RequestPayer: connection.requesterPays && ('requester' as const) };
}

export function objectIn(bucket: Bucket, key: string): RemoteObject {
  const get: RemoteObject['get'] = async (range, abortSignal) => {
    if (Buffer.byteLength(key) > MAX_KEY_BYTES) throw originError(404);
    const command = new GetObjectCommand({ ...addressOf(bucket), Key: key, Range: range && rangeHeader(range) });
    const reply = await bucket.client().send(command, { abortSignal }).catch(bucket.fail);
    return {
      ...extentOf(reply.ContentRange, reply.ContentLength),
      etag: reply.ETag,
      lastModified: reply.LastModified?.getTime(),
      mediaType: reply.ContentType,
      contentEncoding: reply.ContentEncoding,
      body: reply.Body as Readable,
    };
  };
  const location = `s3:${JSON.stringify([serviceOf(bucket), bucket.name, key])}`;
  return { location, name: key, origin: originOf(bucket), get };
}
