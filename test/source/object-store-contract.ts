import { randomBytes } from 'node:crypto';
import { gzipSync } from 'node:zlib';
import { afterAll, beforeAll, beforeEach, describe, expect, it } from 'vitest';
import { startFaultProxy } from '../support/fault-proxy.js';
import { expectBytes, failure, KB, sourcesWith, whole } from './support.js';

/**
 * What a source in an object store must do. `busy` is how the store throttles, `pageOfTwo` the query that shortens a
 * listing's pages where no signature prevents that, and `putCoded(name, bytes, coding)` stores an object with a Content-Encoding.
 */
export function objectStoreContract(name, { store, busy, pageOfTwo = '', putCoded }) {
  describe(`${name} as an object store`, () => {
    let proxy = null;
    const server = (settings) => sourcesWith({ ...store().sourceSettings(proxy.url), ...settings });
    const listed = async (folder) => {
      const entries = [];
      for await (const batch of folder.entries()) entries.push(...batch);
      return entries.sort((a, b) => a.name.localeCompare(b.name));
    };

    beforeAll(async () => {
      proxy = await startFaultProxy(store().url);
    });
    beforeEach(() => proxy.reset());
    afterAll(() => proxy.close());

    it('lists a folder across pages and failures, and opens what it lists', async () => {
      const files = ['1 é.tif', '2.tif', '3.tif', 'manifest.yml'];
      for (const each of [...files, 'plates/1.tif']) await store().put(`book/${each}`, Buffer.from(each));
      await store().put('bookend.tif', Buffer.from('other'));
      const source = await server().sources.get(name);
      proxy.inject({ status: 500 });
      proxy.rule = ({ url }) => ({ path: url + pageOfTwo });
      expect(await listed(source.folder('book'))).toEqual([
        ...files.map((each) => ({ name: each, kind: 'file', version: expect.any(String) })),
        { name: 'plates', kind: 'folder' },
      ]);
      proxy.reset();
      expect(await listed(source.folder(''))).toContainEqual({ name: 'book', kind: 'folder' });
      expect(await listed(source.folder('absent'))).toEqual([]);
      expect(`${await whole(await source.folder('book').file('manifest.yml').open())}`).toBe('manifest.yml');
    });

    it('reads an object that was stored with gzip, and fetches it once', async () => {
      const bytes = randomBytes(200 * KB);
      await putCoded('coded.tif', gzipSync(bytes), 'gzip');
      const { open } = server();
      const reader = await open('coded.tif');
      expect(reader.size).toBe(bytes.length);
      expectBytes(await reader.read(150 * KB, 99), bytes.subarray(150 * KB, 150 * KB + 99));
      expect(await open('coded.tif')).toMatchObject({ size: bytes.length, version: reader.version });
      expect(proxy.requests).toHaveLength(3);
    });

    it(`leaves the whole store alone after ${busy.code}`, async () => {
      const { open } = server({ 'source.max_retries': 0 });
      const body = `<Error><Code>${busy.code}</Code></Error>`;
      proxy.inject({ status: busy.status, body, headers: { 'content-type': 'application/xml' } });
      expect(await failure(open('a'))).toMatchObject({ status: 503, headers: { 'retry-after': '1' } });
      proxy.inject({ status: busy.status, body, headers: { 'retry-after': '120' } });
      for (const each of ['b', 'c'])
        expect(Number((await failure(open(each))).headers['retry-after'])).toBeGreaterThan(60);
      expect(proxy.requests).toHaveLength(2);
    });
  });
}
