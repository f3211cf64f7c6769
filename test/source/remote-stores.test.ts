import { spawnSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { existsSync, mkdirSync, rmSync } from 'node:fs';
import { dirname } from 'node:path';
import fc from 'fast-check';
import { afterAll, beforeEach, describe, expect, it } from 'vitest';
import { sweepTemporaryFiles } from '../../src/support/temporary-files.js';
import { startHttpOrigin } from '../support/http-origin.js';
import { codeOf, eventually, expectBytes, failure, KB, sourcesWith } from './support.js';

const bytes = randomBytes(400 * KB + 3);
const origin = await startHttpOrigin();
for (const name of ['a', 'b', 'c']) origin.put(name, bytes);
const server = (settings) =>
  sourcesWith({ ...origin.sourceSettings(), 'source.HTTPSource.chunking.chunk_size': '4K', ...settings });
const gets = () => origin.requests.filter(({ method }) => method === 'GET').length;
beforeEach(() => void origin.requests.splice(0));
afterAll(() => origin.close());

describe('the chunk cache', () => {
  it.each(['0', '64K', '10M'])('gives concurrent readers the right bytes within %s', async (size) => {
    const reader = await server({ 'source.chunk_cache.max_size': size }).open('a');
    const ranges = fc.array(fc.record({ offset: fc.nat(410 * KB), length: fc.nat(10 * KB) }), { maxLength: 12 });
    const check = async (wanted) => {
      const expected = wanted.map(({ offset, length }) => bytes.subarray(offset, offset + length));
      expectBytes(Buffer.concat(await reader.readRanges(wanted)), Buffer.concat(expected));
    };
    const property = fc.asyncProperty(fc.array(ranges, { maxLength: 4 }), async (all) => {
      await Promise.all(all.map(check));
    });
    await fc.assert(property, { seed: 4, numRuns: 30 });
  });

  it('drops the least recently used chunks to stay within its size', async () => {
    const reader = await server({ 'source.chunk_cache.max_size': '40K' }).open('a');
    for (let chunk = 0; chunk < 20; chunk++) await reader.read(chunk * 4 * KB, 1);
    await reader.read(19 * 4 * KB, 1);
    expect(gets()).toBe(20);
    await reader.read(0, 1);
    expect(gets()).toBe(21);
  });

  it('still merges and shares fetches when it is off', async () => {
    const reader = await server({ 'source.chunk_cache.enabled': false }).open('a');
    const read = () => reader.readRanges([9000, 100, 5000].map((offset) => ({ offset, length: 50 })));
    await Promise.all([read(), read()]);
    expect(gets()).toBe(1);
    await read();
    expect(gets()).toBe(2);
  });
});

describe('the download store', () => {
  const fileOf = async ({ open }, name, signal) => (await open(name)).localFile(signal);

  it('makes room by dropping files, but never one in use', async () => {
    const small = server({ 'source.download_store.max_size': '900K' });
    const [a, b] = [await fileOf(small, 'a'), await fileOf(small, 'b')];
    expect(await codeOf(fileOf(small, 'c'))).toBe('OVERLOADED');
    b.release();
    await fileOf(small, 'c');
    await eventually(() => expect([existsSync(a.path), existsSync(b.path)]).toEqual([true, false]));
  });

  it('refuses an object that can never fit, without fetching it', async () => {
    const error = await failure(fileOf(server({ 'source.download_store.max_size': '100K' }), 'a'));
    expect([error.code, gets()]).toEqual(['SOURCE_TOO_LARGE', 0]);
  });

  it('goes on for those who still wait when one leaves', async () => {
    const reader = await server().open('a');
    const leaving = new AbortController();
    const [left, stayed] = [reader.localFile(leaving.signal), reader.localFile()];
    leaving.abort();
    expect(await codeOf(left)).toBe('CLIENT_GONE');
    expect([(await stayed).reader.size, gets()]).toEqual([bytes.length, 1]);
  });

  it('downloads again what a cleaner has removed', async () => {
    const made = server();
    const first = await fileOf(made, 'a');
    first.release();
    rmSync(made.config.get('temp_pathname'), { recursive: true });
    expect(existsSync((await fileOf(made, 'a')).path)).toBe(true);
  });

  it('leaves nothing that a sweep would miss if its process were killed', async () => {
    const made = server();
    const mine = dirname((await fileOf(made, 'a')).path);
    const of = (pid) => mine.replace(`-${process.pid}-`, `-${pid}-`);
    const [ended, running] = [of(spawnSync(process.execPath, ['-v']).pid), of(process.ppid)];
    for (const folder of [ended, running]) mkdirSync(folder);
    await sweepTemporaryFiles(made.config.get('temp_pathname'));
    expect([mine, running, ended].map(existsSync)).toEqual([true, true, false]);
  });
});
