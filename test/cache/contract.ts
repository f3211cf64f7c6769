import { randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { afterEach, beforeEach, describe, expect, it } from 'vitest';
import { entryPath } from '../../src/cache/layout.js';

export const variantKey = (identifier, name = 'a1.jpg') => ({ kind: 'variant', identifier, name });
export const infoKey = (identifier, name = 'a1.json') => ({ kind: 'info', identifier, name });

/**
 * What every cache must do. `setUp(policy)` runs before each test, on an empty store, and gives:
 *
 * - `cache`: the cache, made with `policy` (`{ ttlSeconds }`). It is closed after the test.
 * - `raw`, if the store can be reached behind the cache's back: `read(path)` gives a Buffer, or undefined if there is
 *   none, and `write(path, bytes)` stores one. Paths are as `entryPath` makes them, below the cache's own prefix.
 * - `reopen()`, if the store outlives the cache: a second cache on it, with the same policy.
 *
 * `shared: false` leaves out the tests that need `raw` and `reopen`.
 */
export function cacheContract(name, setUp, { shared = true } = {}) {
  describe(`${name} keeps the cache contract`, () => {
    let ttl = { info: 0, variant: 0 };
    let store = null;
    let cache = null;
    const text = async (key, from = cache) => (await from.get(key))?.toString();
    const all = [variantKey('a'), variantKey('a', 'b2.png'), infoKey('a'), variantKey('ab'), infoKey('ab')];
    const fill = () => Promise.all(all.map((key, index) => cache.put(key, Buffer.from(`${index}`))));
    const left = async () => (await Promise.all(all.map((key) => text(key)))).join('');

    beforeEach(async () => {
      ttl = { info: 0, variant: 0 };
      store = await setUp({ ttlSeconds: (kind) => ttl[kind] });
      cache = store.cache;
    });
    afterEach(() => cache.close?.());

    it('gives back the bytes that were put, whatever their size', async () => {
      for (const size of [0, 1, 5000, 1_500_000]) {
        const key = variantKey('a', `${size}.jpg`);
        const data = randomBytes(size);
        expect(await cache.get(key)).toBeUndefined();
        await cache.put(key, data);
        expect((await cache.get(key)).equals(data)).toBe(true);
      }
    });

    it('keeps kinds, names and any identifiers apart', async () => {
      const identifiers = ['a', 'A', 'a/', '../../a', '*', 'é 漢\n\0', '', 'x'.repeat(3000)];
      const keys = [...identifiers.map((id) => variantKey(id)), variantKey('a', 'a1.png'), infoKey('a', 'a1.jpg')];
      await Promise.all(keys.map((key, index) => cache.put(key, Buffer.from(`${index}`))));
      await cache.evictIdentifier('*');
      const expected = keys.map((key, index) => (key.identifier === '*' ? undefined : `${index}`));
      expect(await Promise.all(keys.map((key) => text(key)))).toEqual(expected);
    });

    it('replaces an entry', async () => {
      await cache.put(infoKey('a'), Buffer.from('the first'));
      await cache.put(infoKey('a'), Buffer.from('second'));
      expect(await text(infoKey('a'))).toBe('second');
    });

    it('shows a whole entry or none while it is being replaced', async () => {
      const key = variantKey('a');
      const versions = [1, 2, 3, 4].map((value) => Buffer.alloc(100_000 * value, value));
      const seen = [];
      await Promise.all(
        [0, 1].flatMap((turn) => [
          (async () => {
            for (const data of versions.slice(turn * 2, turn * 2 + 2)) await cache.put(key, data);
          })(),
          (async () => {
            // A store may refuse a read that meets a write; it may not give a part.
            for (let i = 0; i < 4; i++) seen.push(await cache.get(key).catch(() => undefined));
          })(),
        ]),
      );
      await cache.put(key, versions[0]);
      seen.push(await cache.get(key));
      expect(seen.at(-1)).toBeDefined();
      for (const data of seen.filter(Boolean)) expect(versions.some((version) => version.equals(data))).toBe(true);
    });

    it.each([
      ['one entry', () => cache.evict(variantKey('a')), '1234'],
      ['an identifier', () => cache.evictIdentifier('a'), '34'],
      ['the infos', () => cache.evictInfos(), '013'],
      ['everything', () => cache.purge(), ''],
      ['nothing as expired when entries live for ever', () => cache.evictExpired(), '01234'],
    ])('evicts %s', async (_, evict, expected) => {
      await evict();
      await fill();
      await evict();
      expect(await left()).toBe(expected);
      await fill();
      expect(await left()).toBe('01234');
    });

    it('expires entries by the lifetime that their kind has now', async () => {
      ttl = { info: 3600, variant: 3600 };
      await fill();
      // Object stores give times in whole seconds.
      await sleep(2100);
      ttl.variant = 1;
      expect(await cache.get(variantKey('a'))).toBeUndefined();
      await cache.evictExpired();
      ttl.variant = 0;
      expect(await text(variantKey('ab'))).toBeUndefined();
      expect(await text(variantKey('a', 'b2.png'))).toBeUndefined();
      expect([await text(infoKey('a')), await text(infoKey('ab'))]).toEqual(['2', '4']);
    });

    if (!shared) return;

    it('shares its entries with another cache on the same store', async () => {
      await fill();
      const other = await store.reopen();
      try {
        expect(await text(variantKey('ab'), other)).toBe('3');
        await other.evictIdentifier('a');
        expect(await left()).toBe('34');
      } finally {
        await other.close?.();
      }
    });

    it('takes an empty, cut, altered or foreign entry for a miss, and writes over it', async () => {
      const key = variantKey('a');
      await cache.put(key, randomBytes(1000));
      const sound = await store.raw.read(entryPath(key));
      const altered = Buffer.from(sound);
      altered[500] ^= 1;
      for (const bytes of [Buffer.alloc(0), sound.subarray(0, 600), altered, Buffer.from('<h1>Not found</h1>')]) {
        await store.raw.write(entryPath(key), bytes);
        expect(await cache.get(key)).toBeUndefined();
      }
      await cache.put(key, Buffer.from('mended'));
      expect(await text(key)).toBe('mended');
    });

    it('removes nothing but its own entries', async () => {
      const folder = entryPath(variantKey('a')).replace(/[^/]+$/, '');
      const foreign = ['master.tif', 'v1/notes.txt', 'v1/info/notes.txt', `${folder}notes.txt`, 'v2/info/a1.json'];
      for (const path of foreign) await store.raw.write(path, Buffer.from('theirs'));
      await fill();
      await cache.evictIdentifier('a');
      await cache.evictInfos();
      ttl = { info: 0.001, variant: 0.001 };
      await cache.evictExpired();
      await cache.purge();
      for (const path of foreign) expect((await store.raw.read(path))?.toString(), path).toBe('theirs');
      for (const key of all) expect(await store.raw.read(entryPath(key))).toBeUndefined();
    });
  });
}
