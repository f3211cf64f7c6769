import { randomUUID } from 'node:crypto';
import { digest } from '../../support/digest.js';
import { CasabaError, hasCode } from '../../support/errors.js';
import type { RemoteObject, RemoteReply, RemoteStat } from '../tools.js';
import type { DownloadStore } from './download-store.js';
import { cutShort, Exchange, type OriginPolicy, withRetries } from './origin.js';
import { versionOf } from './origin-reply.js';
import type { Probed } from './remote-reader.js';

/** Enough for most headers, and cheap to fetch again at each revalidation. */
const HEAD_BYTES = 64 * 1024;

interface Probe {
  readonly object: RemoteObject;
  readonly policy: OriginPolicy;
  readonly downloads: DownloadStore;
  readonly chunking: boolean;
}

/** Asks an origin for an object's current size and version, and learns whether it serves ranges. */
export async function probe(request: Probe): Promise<Probed> {
  const { object, policy, downloads, chunking } = request;
  const stat = object.stat && (await withRetries(policy, () => new Exchange(policy).stat(object)));
  const version = stat && versionOf(stat);
  if (stat?.size !== undefined && version) {
    const probed = describe(object, stat, stat.size, version, !(chunking && stat.acceptsRanges));
    // Some origins serve ranges without saying so, which only a GET can tell.
    if (stat.acceptsRanges || !chunking || downloads.has(probed.key)) return probed;
  }
  return withRetries(policy, () => probeByGet(request, true));
}

async function probeByGet(request: Probe, ranged: boolean): Promise<Probed> {
  const exchange = new Exchange(request.policy);
  try {
    const reply = await exchange.get(request.object, ranged ? { offset: 0, length: HEAD_BYTES } : undefined);
    const small = reply.size !== undefined && reply.size <= HEAD_BYTES;
    if (reply.offset === undefined && !small) return await keepWhole(request, reply, exchange);
    if (reply.size !== undefined && !reply.offset) return await keepHead(request, reply, reply.size, exchange);
    if (!ranged) throw new CasabaError('ORIGIN_FAILED', 'The origin sent only a part of the source image.');
  } catch (error) {
    // An empty object has no range to give.
    if (!ranged || !hasCode(error, 'SOURCE_CHANGED')) throw error;
  } finally {
    exchange.end();
  }
  return probeByGet(request, false);
}

async function keepHead(request: Probe, reply: RemoteReply, size: number, exchange: Exchange): Promise<Probed> {
  const pieces: Buffer[] = [];
  let length = 0;
  for await (const piece of exchange.body()) {
    pieces.push(piece);
    length += piece.length;
    if (length > HEAD_BYTES) break;
  }
  if (length < size && reply.offset === undefined) throw cutShort();
  const head = Buffer.concat(pieces, Math.min(length, size, HEAD_BYTES));
  const version = versionOf(reply) ?? `${digest(head)}-${size}`;
  return { ...describe(request.object, reply, size, version, !request.chunking), head };
}

/** The origin is sending the whole object, so it is saved now instead of being asked for twice. */
async function keepWhole({ object, downloads }: Probe, reply: RemoteReply, exchange: Exchange): Promise<Probed> {
  const known = versionOf(reply);
  const key = keyOf(object, known ?? randomUUID());
  async function* bytes() {
    let length = 0;
    for await (const piece of exchange.body()) {
      length += piece.length;
      yield piece;
    }
    if (reply.size !== undefined && length !== reply.size) throw cutShort();
  }
  const { reader, release } = await downloads.lease({ key, size: reply.size, bytes });
  try {
    const version = versionOf({ ...reply, size: reader.size });
    const fallback = async () => `${digest(await reader.read(0, HEAD_BYTES))}-${reader.size}`;
    return { ...describe(object, reply, reader.size, version ?? (await fallback()), true), key };
  } finally {
    release();
  }
}

const keyOf = (object: RemoteObject, version: string) => `${object.location}\n${version}`;

function describe(object: RemoteObject, stat: RemoteStat, size: number, version: string, wholeOnly: boolean): Probed {
  const { etag, lastModified, mediaType } = stat;
  return { stat: { size, etag, lastModified, mediaType }, version, key: keyOf(object, version), wholeOnly };
}
