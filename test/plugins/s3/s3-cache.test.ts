import { randomBytes, randomUUID } from 'node:crypto';
import { afterAll, beforeEach, describe, expect, it, onTestFinished } from 'vitest';
import plugin from '../../../plugins/s3/index.js';
import { entryPath } from '../../../src/cache/layout.js';
import { Config } from '../../../src/config/config.js';
import { cacheContract, variantKey } from '../../cache/contract.js';
import { eventually, expectBytes, failure, shown } from '../../source/support.js';
import { startFaultProxy } from '../../support/fault-proxy.js';
import { recordingLog } from '../../support/log.js';
import { startS3Server } from '../../support/s3-server.js';

const s3 = await startS3Server();
const proxy = await startFaultProxy(s3.url);
afterAll(() => Promise.all([proxy.close(), s3.close()]));
beforeEach(() => proxy.reset());

async function setUp(policy, settings) {
  const prefix = randomUUID();
  const all = { ...s3.cacheSettings(proxy.url), 'cache.S3Cache.object_key_prefix': `/${prefix}/`, ...settings };
  const log = recordingLog();
  const reopen = () => plugin.caches.S3Cache({ config: Config.from(all, plugin.keys), log, ...policy });
  const raw = {
    read: (path) => s3.get(`${prefix}/${path}`, 'cache'),
    write: (path, bytes) => s3.put(`${prefix}/${path}`, bytes, undefined, 'cache'),
  };
  return { cache: await reopen(), raw, reopen, log };
}

cacheContract('S3Cache', setUp);

describe('S3Cache', () => {
  const key = variantKey('a');
  const tile = Buffer.from('tile');
  const keys = Array.from({ length: 7 }, (_, index) => variantKey(`${index}`));
  const MULTIPART = { 'cache.S3Cache.multipart_uploads': true, 'cache.S3Cache.max_retries': 0 };
  const count = (method, pattern = /./) =>
    proxy.requests.filter((request) => request.method === method && pattern.test(request.url)).length;

  async function open(settings, ttl = 0) {
    const store = await setUp({ ttlSeconds: () => ttl }, settings);
    onTestFinished(() => store.cache.close());
    return store;
  }

  async function fillAndPurge(cache) {
    for (const each of keys) await cache.put(each, tile);
    await cache.purge();
    for (const each of keys) expect(await cache.get(each)).toBeUndefined();
  }

  it('writes without checksums or chunked encoding, and tries again when throttled', async () => {
    const { cache } = await open();
    proxy.inject({ status: 503, body: '<Error><Code>SlowDown</Code></Error>' });
    await cache.put(key, tile);
    expect([count('PUT'), await cache.get(key)]).toEqual([2, tile]);
    expect(shown(proxy.requests)).not.toMatch(/checksum|chunked/);
  });

  it('uploads a large entry in parts', async () => {
    const { cache } = await open(MULTIPART);
    const large = randomBytes(6 << 20);
    await cache.put(key, large);
    expect(count('PUT', /partNumber/)).toBe(2);
    expectBytes(await cache.get(key), large);
  });

  it.each([
    ['a part', ({ url }) => url.includes('partNumber=2')],
    ['its completion', ({ method, url }) => method === 'POST' && url.includes('uploadId')],
  ])('aborts an upload when %s fails', async (_, fails) => {
    const { cache, raw } = await open(MULTIPART);
    proxy.rule = (request) => (request.method === 'DELETE' ? { status: 204 } : fails(request) ? { status: 500 } : {});
    expect((await failure(cache.put(key, Buffer.alloc(6 << 20)))).message).toContain('500');
    expect(count('DELETE', /uploadId/)).toBe(1);
    expect(await raw.read(entryPath(key))).toBeUndefined();
  });

  it('sweeps page by page, in its own folder only', async () => {
    const [{ cache, raw }, neighbour] = [await open(), await open()];
    await neighbour.cache.put(key, tile);
    await raw.write('v1/variant/notes.txt', tile);
    proxy.rule = ({ url }) => (url.includes('list-type') ? { path: `${url}&max-keys=3` } : {});
    await fillAndPurge(cache);
    expect(count('GET', /continuation-token/)).toBe(2);
    expect([await neighbour.cache.get(key), await raw.read('v1/variant/notes.txt')]).toEqual([tile, tile]);
  });

  it.each([400, 501])('deletes one by one where a batch is answered with %i', async (status) => {
    const { cache } = await open();
    proxy.rule = ({ method }) => (method === 'POST' ? { status } : {});
    await fillAndPurge(cache);
    await fillAndPurge(cache);
    expect([count('POST'), count('DELETE')]).toEqual([1, 14]);
  });

  it('takes a 403 for a miss, with one hint', async () => {
    const { cache, log } = await open();
    proxy.rule = () => ({ status: 403 });
    expect([await cache.get(key), await cache.get(key)]).toEqual([undefined, undefined]);
    expect(log.messages('warn')).toEqual([expect.stringContaining('s3:ListBucket')]);
  });

  it('frees the connection of an expired entry that it does not read', async () => {
    const { cache } = await open({}, 0.0001);
    await cache.put(key, randomBytes(200_000));
    proxy.rule = () => ({ stallAfter: 100 });
    for (let index = 0; index < 60; index++) expect(await cache.get(key)).toBeUndefined();
    await eventually(() => expect(proxy.openReplies()).toBe(0));
  });

  it('fails without showing its credentials', async () => {
    const { cache } = await open({ 'cache.S3Cache.access_key_id': 'SESAME' });
    const error = await failure(cache.put(key, tile));
    expect(error.message).toMatch(/403 InvalidAccessKeyId/);
    expect(shown(error)).not.toContain('SESAME');
  });
});
