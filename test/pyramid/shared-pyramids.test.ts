import { afterAll, beforeEach, describe, expect, it, onTestFinished, vi } from 'vitest';
import { claimBuild } from '../../src/pyramid/shared-claims.js';
import { digest } from '../../src/support/digest.js';
import { expectPicture, usesPyramid } from '../service/support.js';
import { startAzurite } from '../support/azurite.js';
import { startFaultProxy } from '../support/fault-proxy.js';
import { tempDir } from '../support/files.js';
import { startHttpOrigin } from '../support/http-origin.js';
import { patternImage } from '../support/pixels.js';
import { startS3Server } from '../support/s3-server.js';
import { startServer } from '../support/server.js';

const picture = (seed = 0) => patternImage(1301, 1033, seed);
const master = (seed) => picture(seed).tiff({ compression: 'none' }).toBuffer();
const [origin, s3, azure, first] = await Promise.all([startHttpOrigin(), startS3Server(), startAzurite(), master(0)]);
afterAll(() => Promise.all([origin, s3, azure].map((server) => server.close())));

/** Enough to hold the header of the master, which is 4 MB. */
const HEADER_BYTES = 300_000;
const pathsIn = async (files, prefix = 'v1/pyramid/') => {
  const paths = [];
  for await (const items of files.list(prefix)) paths.push(...items.map(({ path }) => path));
  return paths;
};
function moveClock(ms) {
  const now = Date.now;
  const spy = vi.spyOn(Date, 'now').mockImplementation(() => now() + ms);
  onTestFinished(() => spy.mockRestore());
}

describe.each([
  ['S3Cache', s3],
  ['AzureBlobStorageCache', azure],
])('pyramids in %s', async (implementation, store) => {
  const [toStore, toMaster] = [await startFaultProxy(store.url), await startFaultProxy(origin.url)];
  afterAll(() => Promise.all([toStore.close(), toMaster.close()]));
  let name = '';
  let count = 0;
  beforeEach(() => {
    name = `${implementation}-${++count}.tif`;
    origin.put(name, first);
    toStore.reset();
  });

  async function replica(settings = {}) {
    const server = await startServer(undefined, {
      ...origin.sourceSettings(toMaster.url),
      ...store.cacheSettings(toStore.url),
      'cache.pyramid': { implementation, pathname: tempDir(), min_pixels: 0 },
      'cache.server.variant.enabled': false,
      'source.max_retries': 0,
      'source.HTTPSource.chunking.chunk_size': '16K',
      temp_pathname: tempDir(),
      ...settings,
    });
    const { pyramids, caches } = server.service;
    /** Whether a tile, which must be right, came from a pyramid. */
    const view = async (left = 256, seed = 0) => {
      const reply = await server.get(`/iiif/3/${name}/${left},256,256,256/max/0/default.jpg`);
      await expectPicture(reply, picture(seed).extract({ left, top: 256, width: 256, height: 256 }));
      return usesPyramid(reply);
    };
    /** Asks as often as a viewer would, and waits for any build. */
    const visit = async (seed = 0) => {
      await Promise.all([1, 2, 3, 4].map(() => view(256, seed)));
      await pyramids.settled();
    };
    const files = caches.pyramidFiles;
    const stored = () => pathsIn(files, `v1/pyramid/${digest(name)}`);
    return { ...server, pyramids, files, view, visit, stored };
  }
  async function builder() {
    const server = await replica();
    await server.visit();
    return server;
  }

  it('are built once, read by the others, and replaced with their source', async () => {
    const one = await builder();
    const [path] = await one.stored();
    expect(await one.stored()).toEqual([expect.stringMatching(/^v1\/pyramid\/\w{32}-\w{16}-\w{16}\.tif$/)]);

    toMaster.reset();
    const other = await replica({ 'source.revalidate_seconds': 0 });
    expect(await other.view()).toBe(true);
    expect(toMaster.bytes).toBeLessThan(HEADER_BYTES);
    await other.visit();
    expect(other.pyramids.stats.built).toBe(0);

    origin.put(name, await master(1));
    await other.visit(1);
    expect(await other.view(512, 1)).toBe(true);
    expect(await other.stored()).toEqual([expect.not.stringContaining(path)]);
  });

  it('are left to the replica that has claimed them, until it falls silent', async () => {
    const one = await builder();
    const [path] = await one.stored();
    await one.files.remove([path]);
    await one.files.write(path.replace(/tif$/, '1.claim'), Buffer.from('x'));
    const other = await replica();
    await other.visit();
    expect([other.pyramids.stats.built, await other.view()]).toEqual([0, false]);
    moveClock(60_000);
    await other.visit();
    expect([other.pyramids.stats.built, await other.stored()]).toEqual([1, [path]]);
  });

  it('go with an eviction, a purge or their age, and take nothing else along', async () => {
    const others = ['v1/pyramid/notes.txt', `v1/variant/${digest('a')}/00.jpg`];
    const one = await builder();
    for (const path of others) await one.files.write(path, Buffer.from('x'));
    await one.service.evictIdentifier('another');
    await one.service.caches.evictExpired();
    expect(await one.stored()).toHaveLength(1);
    const sweep = async () => {
      one.config.update({ 'cache.pyramid.ttl_seconds': 5 });
      moveClock(10_000);
      await one.service.caches.evictExpired();
    };
    for (const evict of [() => one.service.evictIdentifier(name), () => one.service.purge(), sweep]) {
      await one.visit();
      expect(await one.stored()).toHaveLength(1);
      await evict();
      expect(await one.stored()).toEqual([]);
    }
    expect(await pathsIn(one.files, 'v1/')).toEqual(others);
  });

  it('give way to the source while the store fails, and stay in it', async () => {
    const one = await builder();
    const other = await replica({ 'source.chunk_cache.enabled': false });
    expect(await other.view()).toBe(true);
    toStore.rule = () => ({ status: 403 });
    expect(await other.view(1024)).toBe(false);
    await other.visit();
    expect(await other.view(1024)).toBe(true);
    expect(other.logged.join()).toMatch(/Reading shared working pyramids failed/);
    toStore.reset();
    expect(await one.stored()).toHaveLength(1);
  });

  it('are published later if the store refuses them at first', async () => {
    toStore.rule = ({ method, url }) => (method === 'PUT' && url.includes('.tif') ? { status: 403 } : {});
    const one = await builder();
    expect([await one.view(), await one.stored()]).toEqual([true, []]);
    toStore.reset();
    moveClock(120_000);
    await one.visit();
    expect([one.pyramids.stats.built, await one.stored()]).toEqual([1, [expect.stringMatching(/tif$/)]]);
  });

  it('are built again when they are damaged', async () => {
    const one = await builder();
    const [path] = await one.stored();
    await one.files.write(path, Buffer.from('not a pyramid'));
    await (await replica()).visit();
    expect(await (await replica()).view()).toBe(true);
  });
});

// The S3 server of these tests ignores conditions.
it('gives a claim to one of many who ask at once', async () => {
  const settings = { ...azure.cacheSettings(), 'cache.pyramid.implementation': 'AzureBlobStorageCache' };
  const files = (await startServer(tempDir(), settings)).service.caches.pyramidFiles;
  const held = (await Promise.all([1, 2, 3, 4, 5].map(() => claimBuild(files, 'race')))).filter(Boolean);
  expect(held).toHaveLength(1);
  await held[0]();
  expect(await pathsIn(files, 'race')).toEqual([]);
});

it('refuses a cache that cannot serve ranges of files', async () => {
  const settings = { 'cache.pyramid.implementation': 'HeapCache' };
  await expect(startServer(tempDir(), settings)).rejects.toThrow(/HeapCache cannot hold pyramids/);
});
