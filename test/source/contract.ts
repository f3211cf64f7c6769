import { randomBytes } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import fc from 'fast-check';
import { beforeAll, describe, expect, it } from 'vitest';
import { codeOf, expectBytes, failure, KB, sourcesWith, whole } from './support.js';

/**
 * What every source must do. `store()` gives `put(name, bytes)`, `remove(name)` and `sourceSettings()`. `method` is the
 * source's lookup method, and `answer(name)` what that returns for an object.
 */
export function sourceContract(name, { store, method, answer }) {
  describe(`${name} keeps the source contract`, () => {
    const bytes = randomBytes(1200 * KB + 7);
    const server = (settings) => sourcesWith({ ...store().sourceSettings(), ...settings });
    const delegated = () => server({ [`source.${name}.lookup_strategy`]: 'ScriptLookupStrategy' });

    beforeAll(() => store().put('folder/image.tif', bytes));

    it('describes an object, the same way each time', async () => {
      const [first, second] = [await server().open('folder/image.tif'), await server().open('folder/image.tif')];
      expect(first).toMatchObject({ size: bytes.length, version: second.version, location: second.location });
      expect(first.name).toMatch(/image\.tif$/);
      expect(Math.abs(first.lastModified - Date.now())).toBeLessThan(600_000);
    });

    it('reads any ranges, cut at the end of the object', async () => {
      const reader = await server().open('folder/image.tif');
      const range = fc.record({ offset: fc.nat(bytes.length + 100), length: fc.nat(700 * KB) });
      const slice = ({ offset, length }) => bytes.subarray(offset, offset + length);
      const property = fc.asyncProperty(fc.array(range, { minLength: 1, maxLength: 5 }), async (ranges) => {
        expectBytes(Buffer.concat(await reader.readRanges(ranges)), Buffer.concat(ranges.map(slice)));
        expectBytes(await reader.read(ranges[0].offset, ranges[0].length), slice(ranges[0]));
        expectBytes(await whole(reader, ranges[0]), slice(ranges[0]));
      });
      await fc.assert(property, { seed: 4, numRuns: 25 });
      expect(await reader.readRanges([])).toEqual([]);
    });

    it('takes an impossible range for damage', async () => {
      const reader = await server().open('folder/image.tif');
      for (const offset of [-1, 0.5, Number.NaN]) expect(await codeOf(reader.read(offset, 1))).toBe('SOURCE_CORRUPT');
    });

    it('gives the whole object as a stream and as a file', async () => {
      const reader = await server().open('folder/image.tif');
      expectBytes(await whole(reader), bytes);
      const file = await reader.localFile();
      expectBytes(await readFile(file.path), bytes);
      file.release();
    });

    it('opens an empty object', async () => {
      await store().put('empty.jpg', Buffer.alloc(0));
      const reader = await server().open('empty.jpg');
      expect([reader.size, (await reader.read(0, 10)).length, (await whole(reader)).length]).toEqual([0, 0, 0]);
    });

    it('takes every character of an identifier literally', async () => {
      const names = [
        'a+b',
        'a b',
        'a%2Bb',
        'a%20b',
        'a#b',
        'a?b=c',
        'a&b;c',
        "a'(b)",
        'é漢',
        '100%',
        'a..b',
        'ark:/1/x',
      ];
      for (const each of names) await store().put(`${each}.jpg`, Buffer.from(each));
      const { text } = server();
      expect(await Promise.all(names.map((each) => text(`${each}.jpg`)))).toEqual(names);
    });

    it('answers 404 for what is missing, or could climb', async () => {
      const { open } = server();
      const climbing = [
        '../images/folder/image.tif',
        'folder/../folder/image.tif',
        'folder\\..\\x',
        '.',
        'a\0',
        '\ud800',
      ];
      for (const identifier of ['missing.jpg', 'x'.repeat(3000), '', ...climbing]) {
        expect(await failure(open(identifier)), identifier).toMatchObject({ code: 'SOURCE_NOT_FOUND', status: 404 });
      }
    });

    it('has one spelling for each image while a delegate is enabled', async () => {
      const { open, config } = server({ 'delegate.enabled': true });
      expect([config.get('delegate.enabled'), (await open('folder/image.tif')).size]).toEqual([true, bytes.length]);
      const others = ['folder\\image.tif', '/folder/image.tif', 'folder//image.tif', 'folder./image.tif'];
      for (const other of [...others, 'folder/image.tif/', 'folder/image.tif.']) {
        expect(await codeOf(open(other)), other).toBe('SOURCE_NOT_FOUND');
      }
    });

    it('notices a replacement of the same size, and never mixes it with the old bytes', async () => {
      const [before, after] = [Buffer.alloc(1200 * KB, 1), Buffer.alloc(1200 * KB, 2)];
      await store().put('swapped.tif', before);
      const { open } = server();
      const old = await open('swapped.tif');
      expectBytes(await old.read(0, 100), before.subarray(0, 100));
      await store().put('swapped.tif', after);
      expect(await codeOf(old.read(1100 * KB, 100))).toBe('SOURCE_CHANGED');
      expect(await codeOf(whole(old))).toBe('SOURCE_CHANGED');
      expect(await codeOf(old.localFile())).toBe('SOURCE_CHANGED');
      const fresh = await open('swapped.tif');
      expect(fresh.location).toBe(old.location);
      expect(fresh.version).not.toBe(old.version);
      expectBytes(await fresh.read(0, after.length), after);
    });

    it('notices a removal', async () => {
      await store().put('removed.tif', bytes);
      const { open } = server();
      const old = await open('removed.tif');
      await store().remove('removed.tif');
      expect(await codeOf(old.localFile())).toBe('SOURCE_CHANGED');
      expect(await codeOf(open('removed.tif'))).toBe('SOURCE_NOT_FOUND');
    });

    it('asks the delegate where an image is', async () => {
      const { open, methods } = delegated();
      expectBytes(await (await open('other', answer('folder/image.tif'))).read(5, 9), bytes.subarray(5, 14));
      expect(methods).toEqual([method]);
      expect(await codeOf(open('other', null))).toBe('SOURCE_NOT_FOUND');
      for (const wrong of [{}, 7, '', true]) expect(await codeOf(open('other', wrong))).toBe('DELEGATE_FAILED');
    });
  });
}
