import { randomBytes } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import { afterAll, beforeAll, beforeEach, describe, expect, it } from 'vitest';
import { startFaultProxy } from '../support/fault-proxy.js';
import { codeOf, eventually, expectBytes, failure, KB, shown, sourcesWith, whole } from './support.js';

/** What every remote source must do when its origin misbehaves. `secrets()` are the texts that must never show. */
export function remoteContract(name, { store, secrets }) {
  describe(`${name} behind a faulty network`, () => {
    const bytes = randomBytes(1024 * KB);
    const part = (offset, length) => bytes.subarray(offset, offset + length);
    let proxy = null;
    const server = (settings) =>
      sourcesWith({ ...store().sourceSettings(proxy.url), [`source.${name}.chunking.chunk_size`]: '64K', ...settings });
    const ranges = () => proxy.requests.map(({ headers }) => headers.range ?? headers['x-ms-range']);

    async function opened(settings, identifier = 'remote.tif') {
      const made = server(settings);
      const reader = await made.open(identifier);
      proxy.reset();
      return { ...made, reader };
    }

    beforeAll(async () => {
      await store().put('remote.tif', bytes, 'image/tiff');
      proxy = await startFaultProxy(store().url);
    });
    beforeEach(() => proxy.reset());
    afterAll(() => proxy.close());

    it('opens with one request, and reports the media type', async () => {
      expect((await server().open('remote.tif')).mediaType).toBe('image/tiff');
      expect(proxy.requests).toHaveLength(1);
    });

    it('merges neighbouring ranges, shares the fetch, and keeps the chunks', async () => {
      const { reader } = await opened();
      const wanted = [130, 200, 260].map((at) => ({ offset: at * KB, length: KB }));
      proxy.inject({ delayMs: 30 });
      const results = await Promise.all(Array.from({ length: 20 }, () => reader.readRanges(wanted)));
      for (const result of results) expectBytes(result[2], part(260 * KB, KB));
      expectBytes(await reader.read(150 * KB, 100 * KB), part(150 * KB, 100 * KB));
      expect(ranges()).toEqual([`bytes=${128 * KB}-${320 * KB - 1}`]);
    });

    it('downloads once for all who want the file, and only checks it afterwards', async () => {
      const { reader, open, tempFiles, sources } = await opened({ [`source.${name}.chunking.enabled`]: false });
      const files = await Promise.all(Array.from({ length: 20 }, () => reader.localFile()));
      expectBytes(await readFile(files[19].path), bytes);
      for (const file of files) file.release();
      expect(ranges()).toEqual([undefined]);
      expectBytes(await (await open('remote.tif')).read(900 * KB, 50), part(900 * KB, 50));
      expect([proxy.requests.length, tempFiles().length]).toEqual([2, 1]);
      await sources.close();
      expect(tempFiles()).toEqual([]);
    });

    it.each([
      ['a reset', { reset: true }],
      ['a 503', { status: 503 }],
      ['a short body', { cutAfter: 1000 }],
    ])('gets over %s, and gives 502 if it lasts', async (_, fault) => {
      const { reader } = await opened({ 'source.max_retries': 1 });
      proxy.inject(fault);
      expectBytes(await reader.read(128 * KB, 5000), part(128 * KB, 5000));
      proxy.reset();
      proxy.rule = () => fault;
      expect(await failure(reader.read(512 * KB, 5000))).toMatchObject({ code: 'ORIGIN_FAILED', status: 502 });
      expect(proxy.requests).toHaveLength(2);
      proxy.reset();
      expectBytes(await reader.read(512 * KB, 5000), part(512 * KB, 5000));
    });

    it.each([
      ['no answer', { hang: true }],
      ['a stalled body', { stallAfter: 1000 }],
    ])('gives 504 for %s, and hangs up', async (_, fault) => {
      const { reader, config, open } = await opened();
      config.update({ [`source.${name}.request_timeout`]: 0.2 });
      proxy.rule = () => fault;
      const error = await failure(open(reader.name).then((impatient) => impatient.read(512 * KB, 5000)));
      expect(error).toMatchObject({ code: 'ORIGIN_TIMEOUT', status: 504 });
      await eventually(() => expect(proxy.openReplies()).toBe(0));
    });

    it('does not resume a broken download from another version', async () => {
      await store().put('resumed.tif', bytes);
      const { reader, tempFiles } = await opened({}, 'resumed.tif');
      proxy.inject({ cutAfter: 300 * KB }, { before: () => store().put('resumed.tif', randomBytes(bytes.length)) });
      expect(await codeOf(reader.localFile())).toBe('SOURCE_CHANGED');
      expect(tempFiles()).toEqual([]);
    });

    it('keeps nothing of an error page sent with status 200', async () => {
      const { reader } = await opened({ 'source.max_retries': 1 });
      const page = { status: 200, body: '<h1>Down for maintenance</h1>' };
      proxy.inject(page, page);
      await failure(reader.localFile());
      proxy.reset();
      proxy.inject(page);
      // Either outcome is right, as long as the page is not taken for the image.
      expectBytes(await whole(reader).catch(() => whole(reader)), bytes);
      expectBytes(await reader.read(0, 100), part(0, 100));
    });

    it('tells faults by their status, and shows no secret in an error, a log or a key', async () => {
      const { open, locate, log } = server({ 'source.max_retries': 0 });
      const body = `<Error><Code>Denied</Code><Message>${secrets().join(' ')}</Message></Error>`;
      const seen = [await locate('remote.tif'), await open('remote.tif'), log.lines];
      const faults = [
        { status: 403 },
        { status: 403, body },
        { status: 404, body },
        { status: 500, body },
        { reset: true },
      ];
      for (const fault of faults) {
        proxy.rule = () => fault;
        seen.push(await failure(open('remote.tif')));
      }
      expect(seen.slice(3).map(({ status }) => status)).toEqual([403, 403, 404, 502, 502]);
      const signatures = proxy.requests.flatMap(({ headers }) => headers.authorization.slice(-20));
      for (const secret of [...secrets(), ...signatures]) expect(shown(seen)).not.toContain(secret);
    });

    it('leaves no socket or temporary file after 500 abandoned reads', async () => {
      await store().put('abandoned.tif', bytes.subarray(0, 100 * KB));
      const { reader, tempFiles } = await opened({}, 'abandoned.tif');
      const before = proxy.openSockets();
      // Some leave before the reply starts, and some in the middle of its body.
      proxy.rule = () => (proxy.requests.length % 5 === 0 ? { stallAfter: 2000 } : { hang: true });
      for (let round = 0; round < 10; round++) {
        const asked = proxy.requests.length;
        const leaving = new AbortController();
        const streams = Array.from({ length: 40 }, () => reader.stream().resume());
        const files = Array.from({ length: 10 }, () => codeOf(reader.localFile(leaving.signal)));
        await eventually(() => expect(proxy.requests.length).toBe(asked + 41));
        await eventually(() => expect(streams.some((stream) => stream.readableDidRead)).toBe(true));
        leaving.abort();
        for (const stream of streams) stream.destroy();
        expect(new Set(await Promise.all(files))).toEqual(new Set(['CLIENT_GONE']));
      }
      await eventually(() => expect([proxy.openReplies(), tempFiles()]).toEqual([0, []]));
      await eventually(() => expect(proxy.openSockets()).toBeLessThanOrEqual(before));
      proxy.reset();
      expectBytes(await whole(reader), part(0, 100 * KB));
    });
  });
}
