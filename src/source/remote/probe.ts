import { randomUUID } from 'node:crypto';
import { CasabaError, hasCode } from '../../support/errors.js';
import type { RemoteObject, RemoteReply, RemoteStat } from '../tools.js';
import { ContentVersion } from './content-version.js';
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
    const { offset, size } = reply;
    const small = size !== undefined && size <= HEAD_BYTES;
    // Without a validator, ranges of two versions could not be told apart: only a whole copy is safe.
    const version = versionOf(reply);
    if (version && size !== undefined && (offset === 0 || (offset === undefined && small))) {
      const head = await readHead(reply, size, exchange);
      return { ...describe(request.object, reply, size, version, !request.chunking), head };
    }
    if (offset === undefined || (offset === 0 && small)) return await keepWhole(request, reply, exchange);
    if (!ranged) throw new CasabaError('ORIGIN_FAILED', 'The origin sent only a part of the source image.');
  } catch (error) {
    // An empty object has no range to give.
    if (!ranged || !hasCode(error, 'SOURCE_CHANGED')) throw error;
  } finally {
    exchange.end();
  }
  return probeByGet(request, false);
}

async function readHead(reply: RemoteReply, size: number, exchange: Exchange): Promise<Buffer> {
  const pieces: Buffer[] = [];
  let length = 0;
  for await (const piece of exchange.body()) {
    pieces.push(piece);
    length += piece.length;
    if (length > HEAD_BYTES) break;
  }
  if (length < size && reply.offset === undefined) throw cutShort();
  return Buffer.concat(pieces, Math.min(length, size, HEAD_BYTES));
}

/** The origin is sending the whole object, so it is saved now instead of being asked for twice. */
async function keepWhole({ object, downloads }: Probe, reply: RemoteReply, exchange: Exchange): Promise<Probed> {
  const stated = versionOf(reply);
  const key = keyOf(object, stated ?? randomUUID());
  const content = stated ? undefined : new ContentVersion();
  async function* bytes() {
    let length = 0;
    for await (const piece of exchange.body()) {
      length += piece.length;
      yield piece;
    }
    if (reply.size !== undefined && length !== reply.size) throw cutShort();
  }
  const { reader, release } = await downloads.lease({
    key,
    size: reply.size,
    bytes: () => content?.follow(bytes()) ?? bytes(),
  });
  release();
  const { size } = reader;
  if (!content) return { ...describe(object, reply, size, versionOf({ ...reply, size })!, true), key };
  const probed = describe(object, reply, size, content.finish(), true);
  downloads.rename(key, probed.key);
  return { ...probed, byContent: true };
}

const keyOf = (object: RemoteObject, version: string) => `${object.location}\n${version}`;

function describe(object: RemoteObject, stat: RemoteStat, size: number, version: string, wholeOnly: boolean): Probed {
  const { etag, lastModified, mediaType } = stat;
  return { stat: { size, etag, lastModified, mediaType }, version, key: keyOf(object, version), wholeOnly };
}
