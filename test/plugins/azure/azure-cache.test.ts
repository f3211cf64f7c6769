import { randomBytes, randomUUID } from 'node:crypto';
import { afterAll, beforeEach, describe, expect, it } from 'vitest';
import plugin from '../../../plugins/azure/index.js';
import { entryPath } from '../../../src/cache/layout.js';
import { Config } from '../../../src/config/config.js';
import { cacheContract, variantKey } from '../../cache/contract.js';
import { eventually, failure, shown } from '../../source/support.js';
import { startAzurite } from '../../support/azurite.js';
import { startFaultProxy } from '../../support/fault-proxy.js';
import { recordingLog } from '../../support/log.js';

const SECTION = 'cache.AzureBlobStorageCache';
const azurite = await startAzurite();
const proxy = await startFaultProxy(azurite.url);
afterAll(() => Promise.all([proxy.close(), azurite.close()]));
beforeEach(() => proxy.reset());

async function setUp(policy = { ttlSeconds: () => 3600 }, settings = {}) {
  const prefix = randomUUID();
  const all = { ...azurite.cacheSettings(proxy.url), [`${SECTION}.blob_name_prefix`]: prefix, ...settings };
  const context = { config: Config.from(all, plugin.keys), log: recordingLog(), ...policy };
  const reopen = () => plugin.caches.AzureBlobStorageCache(context);
  const raw = {
    read: (path) => azurite.get(`${prefix}/${path}`, 'cache'),
    write: (path, bytes) => azurite.put(`${prefix}/${path}`, bytes, undefined, 'cache'),
  };
  return { cache: await reopen(), raw, reopen, prefix };
}

cacheContract('AzureBlobStorageCache', setUp);

describe('AzureBlobStorageCache', () => {
  const [used, unused] = [variantKey('used'), variantKey('unused')];
  const tile = Buffer.from('tile');
  const longAgo = new Date(Date.now() - 86_400_000).toUTCString();
  const now = () => new Date().toUTCString();
  const listing = (blobs, marker = '') => ({
    status: 200,
    headers: { 'content-type': 'application/xml' },
    body: `<EnumerationResults><Blobs>${blobs.join('')}</Blobs><NextMarker>${marker}</NextMarker></EnumerationResults>`,
  });

  // Azurite does not track access, so the proxy supplies the times.
  it('reads an old entry that was used lately, and removes one that was not', async () => {
    const { cache, raw } = await setUp();
    for (const key of [used, unused]) await cache.put(key, tile);
    proxy.inject(
      { replyHeaders: { 'last-modified': longAgo, 'x-ms-last-access-time': now() } },
      { replyHeaders: { 'last-modified': longAgo, 'x-ms-last-access-time': longAgo } },
    );
    expect([await cache.get(used), await cache.get(unused)]).toEqual([tile, undefined]);
    expect(await raw.read(entryPath(unused))).toBeUndefined();
  });

  it('sweeps by last access, across pages that may be empty', async () => {
    const { cache, prefix } = await setUp();
    for (const key of [used, unused]) await cache.put(key, tile);
    const blob = (key, accessed) =>
      `<Blob><Name>${prefix}/${entryPath(key)}</Name><Properties><Last-Modified>${longAgo}</Last-Modified>` +
      `<LastAccessTime>${accessed}</LastAccessTime></Properties></Blob>`;
    proxy.reset();
    proxy.inject({}, listing([blob(used, now())], 'two'), listing([], 'three'), listing([blob(unused, longAgo)]));
    await cache.evictExpired();
    expect(proxy.requests[3].url).toContain('marker=three');
    expect([await cache.get(used), await cache.get(unused)]).toEqual([tile, undefined]);
  });

  it('frees the connection of an expired entry that it does not read', async () => {
    const { cache } = await setUp();
    await cache.put(unused, randomBytes(200_000));
    proxy.inject({ stallAfter: 100, replyHeaders: { 'last-modified': longAgo } });
    expect(await cache.get(unused)).toBeUndefined();
    await eventually(() => expect(proxy.openReplies()).toBe(0));
  });

  it('tries a write again, and gives no part of an entry that was cut short', async () => {
    const { cache } = await setUp();
    proxy.inject({ status: 503 }, { reset: true });
    await cache.put(used, randomBytes(200_000));
    proxy.inject({ cutAfter: 1000 });
    expect((await failure(cache.get(used))).code).toBe('ORIGIN_FAILED');
    expect(await cache.get(used)).toHaveLength(200_000);
  });

  it('fails without showing its key or a signature', async () => {
    const { cache } = await setUp(undefined, { [`${SECTION}.account_key`]: btoa('sesame') });
    const error = await failure(cache.put(used, tile));
    expect(error.message).toMatch(/403 Authorization/);
    expect(shown(error)).not.toMatch(new RegExp(`SharedKey|${btoa('sesame')}`));
  });
});
