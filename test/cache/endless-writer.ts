import { FilesystemStore } from '../../src/cache/filesystem/filesystem-store.js';
import { ListedCache } from '../../src/cache/listed-cache.js';
import { Config } from '../../src/config/config.js';

/** Overwrites eight entries for ever, each with a megabyte of one value, and evicts now and then. */
export default async function writeEndlessly(settings) {
  const cache = new ListedCache(new FilesystemStore({ config: Config.from(settings), log: console }), {
    ttlSeconds: () => 0,
  });
  for (let round = 0; ; round++) {
    const keyOf = (index) => ({ kind: 'variant', identifier: `${index % 4}`, name: `${index}.jpg` });
    await cache.evictIdentifier(`${round % 4}`);
    await Promise.all([0, 1, 2, 3, 4, 5, 6, 7].map((index) => cache.put(keyOf(index), Buffer.alloc(2 ** 20, round))));
    process.stdout.write('.');
  }
}
