import { randomUUID } from 'node:crypto';
import { CasabaError, hasCode } from '../../support/errors.js';
import type { SingleFlight } from '../../support/single-flight.js';
import type { RemoteObject, RemoteReply, RemoteStat } from '../tools.js';
import { codingOf, decoded } from './content-coding.js';
import { ContentVersion } from './content-version.js';
import type { DownloadStore } from './download-store.js';
import { cutShort, OriginExchange, type OriginPolicy, withRetries } from './origin.js';
import { ThrottledError, TransientError, versionOf } from './origin-reply.js';
import type { RemoteVersion } from './remote-reader.js';
import type { UnstableValidators } from './unstable-validators.js';

/** A probe fetches this much, which covers most files' headers and is cheap to repeat at each revalidation. */
const HEAD_BYTES = 64 * 1024;

interface Probe {
  readonly object: RemoteObject;
  readonly policy: OriginPolicy;
  readonly downloads: DownloadStore;
  readonly unstable: UnstableValidators;
  /** The probes that are downloading a whole object, by its location. */
  readonly downloading: SingleFlight<RemoteVersion>;
  readonly chunking: boolean;
}

/** Asks an origin for an object's current size and version, and learns whether it serves ranges. */
export async function probe(request: Probe): Promise<RemoteVersion> {
  return (await probeByHead(request)) ?? withRetries(request.policy, () => probeByGet(request, true));
}

/** Probes with a HEAD request, and returns undefined if a GET is needed after all. */
async function probeByHead(request: Probe): Promise<RemoteVersion | undefined> {
  const { object, policy, chunking } = request;
  if (!object.stat) return undefined;
  const ask = () =>
    new OriginExchange(policy)
      .ask((signal) => object.stat!(signal))
      .catch((error) => {
        // Some origins hang up on every HEAD, so a broken connection leads to a GET instead of a retry.
        if (error instanceof ThrottledError || !(error instanceof TransientError)) throw error;
      });
  const stat = await withRetries(policy, ask);
  if (!stat) return undefined;
  if (needsWholeCopy(request, stat)) return keptCopy(request, stat);
  const probed = describe(object, stat, versionOf(stat)!, !(chunking && stat.acceptsRanges));
  // Some origins serve ranges without sending Accept-Ranges, so in that case a GET has to decide.
  return keptCopy(request, stat) ?? (stat.acceptsRanges || !chunking ? probed : undefined);
}

/** Whether ranges are unusable: the size is unknown, versions cannot be told apart, or the object is compressed. */
function needsWholeCopy({ object, unstable }: Probe, stat: RemoteStat): boolean {
  return stat.size === undefined || !versionOf(stat) || unstable.has(object) || codingOf(stat) !== undefined;
}

/** The download that an earlier probe made of this version, if it is still in the store. */
function keptCopy(request: Probe, stat: RemoteStat): RemoteVersion | undefined {
  const { object, downloads, unstable, chunking } = request;
  const byContent = unstable.has(object);
  const version = byContent ? unstable.digestFor(object, stat) : versionOf(stat);
  if (!version || stat.size === undefined) return undefined;
  const probed = describe(object, stat, version, !chunking || needsWholeCopy(request, stat));
  const size = downloads.sizeOf(probed.key);
  return size === undefined ? undefined : { ...probed, size, byContent };
}

async function probeByGet(request: Probe, ranged: boolean): Promise<RemoteVersion> {
  const { object, policy, downloading, chunking } = request;
  const exchange = new OriginExchange(policy);
  try {
    const reply = await exchange.get(object, ranged ? { offset: 0, length: HEAD_BYTES } : undefined);
    const { offset, size } = reply;
    const small = size !== undefined && size <= HEAD_BYTES;
    if (!needsWholeCopy(request, reply) && (offset === 0 || (offset === undefined && small))) {
      const head = await readHead(reply, size!, exchange);
      return { ...describe(object, reply, versionOf(reply)!, !chunking), head };
    }
    const kept = keptCopy(request, reply);
    if (kept) return kept;
    if (offset === undefined || (offset === 0 && small)) return await keepWhole(request, reply, exchange);
    if (!ranged) throw new CasabaError('ORIGIN_FAILED', 'The origin sent only a part of the source image.');
  } catch (error) {
    // An empty object has no range to give.
    if (!ranged || !hasCode(error, 'SOURCE_CHANGED')) throw error;
  } finally {
    exchange.end();
  }
  // The origin may have another file for another visitor, or none, so visitors do not join each other's probes.
  return downloading.run(`${object.location}\n${object.reader ?? ''}`, () => probeByGet(request, false));
}

async function readHead(reply: RemoteReply, size: number, exchange: OriginExchange): Promise<Buffer> {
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

/** Saves a reply that is the whole object, so that the origin need not be asked for it twice. */
async function keepWhole(request: Probe, reply: RemoteReply, exchange: OriginExchange): Promise<RemoteVersion> {
  const { object, downloads, unstable } = request;
  const stated = unstable.has(object) ? undefined : versionOf(reply);
  const key = keyOf(object, stated ?? randomUUID());
  const content = stated ? undefined : new ContentVersion();
  const coding = codingOf(reply);
  let received = 0;
  async function* sent() {
    for await (const piece of exchange.body()) {
      received += piece.length;
      yield piece;
    }
    if (reply.size !== undefined && received !== reply.size) throw cutShort();
  }
  const pieces = decoded(sent(), coding);
  const { reader, release } = await downloads.lease({
    key,
    size: coding ? undefined : reply.size,
    bytes: () => content?.follow(pieces) ?? pieces,
  });
  release();
  const { size } = reader;
  // `received` is 0 if the download store already had the file.
  const stat = { ...reply, size: reply.size ?? (received || size) };
  if (!content)
    return { ...describe(object, stat, versionOf({ ...reply, size: reply.size ?? size })!, true), key, size };
  const probed = describe(object, stat, content.finish(), true);
  downloads.rename(key, probed.key);
  unstable.record(object, reply, probed.version);
  return { ...probed, size, byContent: true };
}

const keyOf = (object: RemoteObject, version: string) => `${object.location}\n${version}`;

/** Describes one version of an object whose size is known. */
function describe(object: RemoteObject, found: RemoteStat, version: string, wholeOnly: boolean): RemoteVersion {
  const { size = 0, etag, lastModified, mediaType, contentEncoding } = found;
  const stat = { size, etag, lastModified, mediaType, contentEncoding };
  return { stat, size, version, key: keyOf(object, version), wholeOnly };
}
