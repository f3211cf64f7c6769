import { mkdirSync, readdirSync, statSync, utimesSync, writeFileSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { expect, it, onTestFinished, vi } from 'vitest';
import { FilesystemStore } from '../../src/cache/filesystem/filesystem-store.js';
import { placeOf } from '../../src/cache/filesystem/tree.js';
import { entryPath, openEntry } from '../../src/cache/layout.js';
import { ListedCache } from '../../src/cache/listed-cache.js';
import { Config } from '../../src/config/config.js';
import { silentLog } from '../../src/support/log.js';
import { tempDir } from '../support/files.js';
import { PATIENT, startChild } from './child.js';
import { cacheContract, infoKey, variantKey } from './contract.js';
import { smallDisk } from './small-disk.js';

function open(root, settings = {}, policy = { ttlSeconds: () => 0 }) {
  const config = Config.from({ 'cache.FilesystemCache.pathname': root, ...settings });
  const cache = new ListedCache(new FilesystemStore({ config, log: silentLog }), policy);
  onTestFinished(() => cache.close());
  return cache;
}

const tree = (root) => readdirSync(root, { recursive: true }).map((path) => join(root, path));
const files = (root) => tree(root).filter((path) => statSync(path).isFile());
const age = (path, seconds) => utimesSync(path, new Date(), new Date(Date.now() - seconds * 1000));

cacheContract('FilesystemCache', (policy) => {
  const root = tempDir();
  const raw = {
    read: (path) => readFile(placeOf(root, path)).catch(() => undefined),
    write(path, bytes) {
      mkdirSync(dirname(placeOf(root, path)), { recursive: true });
      writeFileSync(placeOf(root, path), bytes);
    },
  };
  return { cache: open(root, {}, policy), raw, reopen: () => open(root, {}, policy) };
});

it("lives in the user's cache folder by default, in the places of format 1", async () => {
  await open(undefined).put(variantKey('abc'), Buffer.from('x'));
  const root = join(process.env.XDG_CACHE_HOME, 'casaba', 'entries');
  expect(files(root)).toEqual([join(root, 'v1/variant/ba/ba7816bf8f01cfea414140de5dae2223/a1.jpg')]);
});

it('leaves no empty folders, however its entries go', async () => {
  const root = tempDir();
  const cache = open(root, {}, { ttlSeconds: () => 100 });
  const keys = [variantKey('a'), variantKey('b'), variantKey('c'), infoKey('d')];
  for (const key of keys) await cache.put(key, Buffer.from('x'));
  age(placeOf(root, entryPath(keys[2])), 200);
  await cache.evict(keys[0]);
  await cache.evictIdentifier('b');
  await cache.evictExpired();
  await cache.evictInfos();
  expect(tree(root)).toEqual([join(root, 'v1')]);
});

it('stays within its size by removing the least recently used, counting what earlier runs left', async () => {
  const root = tempDir();
  const keys = Array.from({ length: 20 }, (_, index) => variantKey(`${index}`));
  const earlier = open(root);
  for (const [index, key] of keys.entries()) {
    await earlier.put(key, Buffer.alloc(8000));
    age(placeOf(root, entryPath(key)), 10_000 - index * 400);
  }
  await earlier.get(keys[0]);

  const cache = open(root, { 'cache.FilesystemCache.max_size': '80K' });
  await cache.put(variantKey('new'), Buffer.alloc(8000));
  await cache.entries.settled();
  const held = [];
  for (const key of [...keys, variantKey('new')]) if (await cache.get(key)) held.push(key.identifier);
  expect(held).toEqual(['0', '14', '15', '16', '17', '18', '19', 'new']);
});

it('stays near its size when two caches write without pause', async () => {
  const root = tempDir();
  const fill = async (name) => {
    const cache = open(root, { 'cache.FilesystemCache.max_size': '200K' });
    for (let index = 0; index < 150; index++) await cache.put(variantKey(name, `${index}.jpg`), Buffer.alloc(4000));
    await cache.entries.settled();
  };
  await Promise.all([fill('a'), fill('b')]);
  expect(files(root).length * 4).toBeLessThanOrEqual(200 * 1.4);
  expect(files(root).length).toBeGreaterThan(0);
});

it('shows only whole entries while processes write, and after they are killed', async () => {
  const root = tempDir();
  const settings = { 'cache.FilesystemCache.pathname': root };
  const writers = [1, 2].map(() => startChild(new URL('./endless-writer.ts', import.meta.url), settings));
  await vi.waitFor(() => expect(writers.every((writer) => writer.output().length > 5)).toBe(true), PATIENT);
  expect(await Promise.all(writers.map((writer) => writer.kill()))).toEqual(
    Array(2).fill(expect.stringMatching(/^\.+$/)),
  );

  const entries = files(root).filter((path) => path.endsWith('.jpg'));
  expect(entries.length).toBeGreaterThan(0);
  for (const path of entries) {
    const data = openEntry(await readFile(path));
    expect(data.equals(Buffer.alloc(2 ** 20, data[0]))).toBe(true);
  }
  writeFileSync(join(root, 'v1', `${'0'.repeat(24)}.tmp`), 'left behind');
  for (const path of files(root)) age(path, 3600);
  await open(root).evictExpired();
  expect(files(root)).toEqual(entries);
});

it('keeps the old entry, and nothing of the new, on a full disk', async ({ skip }) => {
  const root = smallDisk('256k', skip);
  const cache = open(root);
  await cache.put(variantKey('a'), Buffer.from('old'));
  const before = tree(root);
  for (const id of 'ab') await expect(cache.put(variantKey(id), Buffer.alloc(300_000))).rejects.toThrow('ENOSPC');
  expect(tree(root)).toEqual(before);
  expect((await cache.get(variantKey('a'))).toString()).toBe('old');
});
