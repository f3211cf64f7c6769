import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterEach, describe, expect, it, onTestFinished, vi } from 'vitest';
import { Caches } from '../../src/cache/caches.js';
import { Config } from '../../src/config/config.js';
import { tempDir } from '../support/files.js';
import { recordingLog } from '../support/log.js';
import { infoKey, variantKey } from './contract.js';

const bytes = (text) => Buffer.from(text);
const key = variantKey('a');

async function open(settings = {}, factories = {}) {
  const config = Config.from(settings);
  const log = recordingLog();
  const caches = await Caches.create({ config, log }, factories);
  onTestFinished(() => caches.close());
  return { config, log, caches };
}

/** Caches on a store in a Map, whose writes can be held and whose calls can be made to fail. */
async function openRemote(settings = {}) {
  const entries = new Map();
  const id = (key) => `${key.kind} ${key.identifier} ${key.name}`;
  const held = [];
  const state = { hold: false, failure: undefined, calls: 0 };
  const call = async (work) => {
    state.calls++;
    if (state.failure) throw state.failure;
    return work();
  };
  const clear = () => call(() => entries.clear());
  const store = {
    get: (key) => call(() => entries.get(id(key))),
    put: (key, data) =>
      call(async () => {
        if (state.hold) await new Promise((resolve) => held.push(resolve));
        entries.set(id(key), data);
      }),
    evict: (key) => call(() => void entries.delete(id(key))),
    evictIdentifier: clear,
    evictInfos: clear,
    purge: clear,
    evictExpired: vi.fn(clear),
  };
  const release = () => {
    state.hold = false;
    for (const resolve of held.splice(0)) resolve();
  };
  const remote = { 'cache.server.variant.implementation': 'Remote', 'cache.server.info.implementation': 'Remote' };
  const opened = await open({ ...remote, 'cache.server.info.enabled': true, ...settings }, { Remote: () => store });
  return { ...opened, store, entries, state, release };
}

afterEach(() => vi.useRealTimers());

describe('choosing caches', () => {
  it('keeps variants on the heap by default, and answers at once', async () => {
    const { caches } = await open();
    expect([caches.enabled('variant'), caches.enabled('info')]).toEqual([true, false]);
    expect(caches.get(key)).toBeUndefined();
    caches.put(key, bytes('tile'));
    caches.put(infoKey('a'), bytes('info'));
    expect([caches.get(key), caches.get(infoKey('a'))]).toEqual([bytes('tile'), undefined]);
    expect(caches.stats.variant).toMatchObject({ hits: 1, misses: 1, writes: 1 });
    expect(caches.stats.heapBytes).toBeGreaterThan(0);
  });

  it("takes any letter case and Cantaloupe's spelling, and makes a shared cache once", async () => {
    const factory = vi.fn(() => ({}));
    const settings = {
      'cache.server.variant.implementation': 'azureblobstoragecache',
      'cache.server.info.implementation': 'AzureStorageCache',
      'cache.server.info.enabled': true,
      'cache.server.info.ttl_seconds': 7,
    };
    const { caches } = await open(settings, { AzureBlobStorageCache: factory, AzureStorageCache: factory });
    expect(caches.nameOf('info')).toBe('AzureBlobStorageCache');
    expect(factory).toHaveBeenCalledOnce();
    expect(factory.mock.calls[0][0].ttlSeconds('info')).toBe(7);
  });

  it('refuses an unknown name, listing the known', async () => {
    await expect(open({ 'cache.server.variant.implementation': 'JdbcCache' }, { S3Cache() {} })).rejects.toMatchObject({
      code: 'BAD_CONFIG',
      message: expect.stringMatching(/variant.implementation.*"JdbcCache".*HeapCache, FilesystemCache, S3Cache/),
    });
  });
});

describe('pending writes', () => {
  it('are served, keep their order, and are counted only when stored', async () => {
    const { caches, entries, state, release } = await openRemote();
    state.hold = true;
    for (const text of ['one', 'two', 'three']) caches.put(key, bytes(text));
    expect([await caches.get(key), caches.stats.variant.writes]).toEqual([bytes('three'), 0]);
    release();
    await caches.settled();
    expect([[...entries.values()], caches.stats.variant.writes]).toEqual([[bytes('three')], 2]);
  });

  it('are bounded, in all and one by one', async () => {
    const limits = { 'cache.server.max_pending_size': '100K', 'cache.server.max_entry_size': '20K' };
    const { caches, entries, state, release } = await openRemote(limits);
    state.hold = true;
    caches.put(key, Buffer.alloc(30_000));
    for (let index = 0; index < 50; index++) caches.put(variantKey(`${index}`), Buffer.alloc(9000));
    expect(caches.stats.pendingBytes).toBeLessThanOrEqual(100 * 1024);
    release();
    await caches.settled();
    expect([entries.size, caches.stats.variant.droppedWrites, caches.stats.pendingBytes]).toEqual([10, 41, 0]);
  });

  it.each([
    ['purge', [], 20],
    ['evictIdentifier', ['a'], 20],
    ['evictInfos', [], 20],
    ['evict', [infoKey('a', '0.json')], 1],
  ])('do not outlive %s', async (method, values, count) => {
    const { caches, entries, state, release } = await openRemote();
    state.hold = true;
    for (let index = 0; index < count; index++) caches.put(infoKey('a', `${index}.json`), bytes('stale'));
    const evicting = caches[method](...values);
    expect(await caches.get(infoKey('a', '0.json'))).toBeUndefined();
    release();
    await evicting;
    expect([entries.size, caches.stats.info.writes]).toEqual([0, 0]);
  });

  it('do not take a later write with them', async () => {
    const { caches, entries, state, release } = await openRemote();
    state.hold = true;
    caches.put(key, bytes('stale'));
    const evicting = caches.evict(key);
    caches.put(key, bytes('fresh'));
    release();
    await Promise.all([evicting, caches.settled()]);
    expect([...entries.values()]).toEqual([bytes('fresh')]);
  });

  it('land before the caches close', async () => {
    const settings = {
      'cache.server.variant.implementation': 'FilesystemCache',
      'cache.FilesystemCache.pathname': tempDir(),
    };
    const { caches } = await open(settings);
    caches.put(key, bytes('tile'));
    await caches.close();
    expect(await (await open(settings)).caches.get(key)).toEqual(bytes('tile'));
  });
});

describe('a cache in trouble', () => {
  it('is a miss when it does not answer', async () => {
    const { caches, store, log } = await openRemote({ 'cache.server.read_timeout_ms': 5 });
    store.get = () => new Promise(() => {});
    expect(await caches.get(key)).toBeUndefined();
    expect(log.messages('warn')).toEqual([expect.stringMatching(/Remote.*no answer within 5 ms/)]);
  });

  it('is warned of once, left alone, and used again when it recovers', async () => {
    vi.useFakeTimers();
    const { caches, state, log } = await openRemote();
    caches.put(key, bytes('tile'));
    await caches.settled();
    Object.assign(state, { failure: new Error('down'), calls: 0 });
    for (let index = 0; index < 100; index++) {
      expect(await caches.get(key)).toBeUndefined();
      caches.put(variantKey(`${index}`), bytes('tile'));
      await caches.settled();
    }
    expect([state.calls, caches.stats.variant.errors]).toEqual([6, 6]);
    expect(log.messages('warn')).toEqual([expect.stringMatching(/^Reading/), expect.stringMatching(/^Writing/)]);
    state.failure = undefined;
    vi.advanceTimersByTime(1000);
    expect(await caches.get(key)).toEqual(bytes('tile'));
    expect(log.messages('info')).toEqual(['Reading from Remote works again.']);
  });

  it('fails its check and its evictions by name', async () => {
    const { caches, state, store, entries } = await openRemote();
    await caches.check();
    expect(entries.size).toBe(0);
    store.get = async () => undefined;
    await expect(caches.check()).rejects.toThrow('Remote could not store an entry: what was written did not come back');
    state.failure = new Error('down');
    await expect(caches.purge()).rejects.toThrow('Remote could not evict: down');
  });

  it('does not show its path in a failed check', async () => {
    const file = join(tempDir(), 'file');
    writeFileSync(file, '');
    const settings = { 'cache.server.variant.implementation': 'FilesystemCache' };
    const { caches } = await open({ ...settings, 'cache.FilesystemCache.pathname': file });
    await expect(caches.check()).rejects.toThrow(/^FilesystemCache could not store an entry: ENOTDIR$/);
  });
});

it('sweeps at the interval while the worker is on, through failures', async () => {
  vi.useFakeTimers();
  const { caches, config, store, state, log } = await openRemote({ 'cache.server.worker.interval': 10 });
  caches.startWorker();
  await vi.advanceTimersByTimeAsync(30_000);
  expect(store.evictExpired).not.toHaveBeenCalled();
  config.update({ 'cache.server.worker.enabled': true });
  state.failure = new Error('down');
  await vi.advanceTimersByTimeAsync(25_000);
  expect([store.evictExpired.mock.calls.length, log.messages('warn').length]).toEqual([3, 3]);
  await caches.close();
  await vi.advanceTimersByTimeAsync(30_000);
  expect(store.evictExpired).toHaveBeenCalledTimes(3);
});
