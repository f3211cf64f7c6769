import { afterEach, expect, it, vi } from 'vitest';
import { HeapCache } from '../../src/cache/heap-cache.js';
import { Config } from '../../src/config/config.js';
import { cacheContract, variantKey } from './contract.js';

cacheContract('HeapCache', (policy) => ({ cache: new HeapCache({ config: Config.from(), ...policy }) }), {
  shared: false,
});

function heap({ ttl = 0, share = 1 } = {}) {
  const config = Config.from({ 'cache.HeapCache.target_size': '100K' });
  const cache = new HeapCache({ config, ttlSeconds: () => ttl }, share);
  const put = (ids, size = 20_000) => [...ids].map((id) => cache.putNow(variantKey(id), Buffer.alloc(size)));
  const held = () => [...'abcdefgh'].filter((id) => cache.getNow(variantKey(id))).join('');
  return { config, cache, put, held };
}

afterEach(() => vi.useRealTimers());

it('makes room by dropping the least recently used', () => {
  const { cache, put, held } = heap();
  put('abcde');
  cache.getNow(variantKey('a'));
  put('fg');
  expect(held()).toBe('adefg');
});

it('follows a change of its target size at once', () => {
  const { config, cache, put, held } = heap();
  put('abcde');
  config.update({ 'cache.HeapCache.target_size': '45K' });
  expect(cache.bytes).toBeLessThanOrEqual(45 * 1024);
  expect(held()).toBe('de');
  config.update({ 'cache.HeapCache.target_size': '1M' });
  put('abcfgh');
  expect(held()).toBe('abcdefgh');
  config.update({ 'cache.HeapCache.target_size': '0' });
  expect([cache.bytes, held()]).toEqual([0, '']);
});

it("takes only its process's share", () => {
  const { put, held } = heap({ share: 0.5 });
  put('abcdefgh', 10_000);
  expect(held()).toBe('efgh');
});

it('refuses an entry that would push out most others, and drops its older self', () => {
  const { put, held } = heap();
  put('abc');
  expect(put('c', 90_000)).toEqual([false]);
  expect(held()).toBe('ab');
});

it('does not keep the whole of a buffer alive for a slice of it', () => {
  const { cache } = heap();
  cache.putNow(variantKey('a'), Buffer.alloc(1_000_000, 7).subarray(10, 110));
  expect(cache.getNow(variantKey('a'))).toEqual(Buffer.alloc(100, 7));
  expect(cache.getNow(variantKey('a')).buffer.byteLength).toBe(100);
});

it('counts what empty entries cost', () => {
  const { cache } = heap();
  const keys = Array.from({ length: 5000 }, (_, i) => variantKey(`${i}`));
  for (const key of keys) cache.putNow(key, Buffer.alloc(0));
  expect(keys.filter((key) => cache.getNow(key)).length).toBeLessThan(300);
});

it('expires entries by their last use', () => {
  vi.useFakeTimers();
  const { cache, put, held } = heap({ ttl: 10 });
  put('ab');
  vi.advanceTimersByTime(8000);
  cache.getNow(variantKey('a'));
  vi.advanceTimersByTime(8000);
  expect(held()).toBe('a');
});
