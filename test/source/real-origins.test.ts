import { randomBytes } from 'node:crypto';
import { brotliCompressSync, deflateSync, gzipSync } from 'node:zlib';
import sharp from 'sharp';
import { describe, expect, it, onTestFinished } from 'vitest';
import { parseRetryAfter } from '../../src/source/remote/throttle.js';
import { startFaultProxy } from '../support/fault-proxy.js';
import { startHttpOrigin } from '../support/http-origin.js';
import { startServer } from '../support/server.js';
import { codeOf, expectBytes, failure, KB, sourcesWith, whole } from './support.js';

const bytes = randomBytes(700 * KB);

async function setUp(options = {}, settings = {}) {
  const origin = await startHttpOrigin(options);
  const proxy = await startFaultProxy(origin.url);
  onTestFinished(() => Promise.all([proxy.close(), origin.close()]));
  origin.put('a.tif', bytes);
  return { origin, proxy, ...sourcesWith({ ...origin.sourceSettings(proxy.url), ...settings }) };
}

describe('validators that mean nothing', () => {
  const backEnds =
    (proxy, edition = 0) =>
    () => ({ replyHeaders: { etag: `"${edition}-${proxy.requests.length % 2}"` } });
  const clock = (offsetMs) => (proxy) => () => ({
    replyHeaders: { 'last-modified': new Date(Date.now() + offsetMs * proxy.requests.length).toUTCString() },
  });

  it.each([
    ['an ETag for each back end', true, backEnds],
    ['a Last-Modified that is always now', false, clock(0)],
    ['a Last-Modified that never holds still', false, clock(-60_000)],
  ])('%s: the first request is served, and so is a replacement', async (_, validators, rule) => {
    const { origin, proxy } = await setUp({ validators });
    const server = await startServer(undefined, {
      ...origin.sourceSettings(proxy.url),
      'source.revalidate_seconds': 0,
    });
    const raw = { width: 500, height: 500, channels: 3 };
    for (const grey of [40, 200]) {
      proxy.rule = rule(proxy, grey);
      const flat = sharp(Buffer.alloc(500 * 500 * 3, grey), { raw });
      origin.put('a.tif', await flat.tiff({ compression: 'none', tile: true }).toBuffer());
      for (const region of ['0,0,100,100', '400,400,100,100']) {
        const { status, body } = await server.get(`/iiif/3/a.tif/${region}/max/0/default.png`);
        expect([status, ...new Set(await sharp(body).raw().toBuffer())]).toEqual([200, grey]);
      }
    }
  });

  it('settle on one version, without a download at each check, and tell the operator once', async () => {
    const { proxy, open, log } = await setUp();
    proxy.rule = backEnds(proxy);
    expect(await codeOf((await open('a.tif')).read(0, 10))).toBe('SOURCE_CHANGED');
    const versions = new Set();
    for (const etag of ['"1"', '"2"', '"1"', '"2"']) {
      proxy.reset();
      proxy.rule = () => ({ replyHeaders: { etag } });
      const reader = await open('a.tif');
      expectBytes(await whole(reader), bytes);
      versions.add(reader.version);
    }
    expect([versions.size, proxy.requests.map(({ method }) => method)]).toEqual([1, ['HEAD']]);
    expect(log.messages('warn')).toEqual([expect.stringContaining('different ETags')]);
  });

  it('never let a reader mix two files of one size', async () => {
    const { origin, proxy, open } = await setUp({}, { 'source.download_store.max_size': '1M' });
    proxy.rule = () => ({ replyHeaders: { etag: `"${proxy.requests.length}"` } });
    await failure((await open('a.tif')).read(0, 10));
    const old = await open('a.tif');
    const edited = Buffer.from(bytes).fill(7, 600 * KB);
    origin.put('a.tif', edited);
    expectBytes(await whole(await open('a.tif')), edited);
    expect(await codeOf(old.read(650 * KB, 10))).toBe('SOURCE_CHANGED');
  });
});

describe('odd replies', () => {
  it.each([{ status: 404 }, { status: 500 }, { reset: true }])(
    'GET has the last word after HEAD gives %j',
    async (fault) => {
      const { proxy, open } = await setUp();
      proxy.rule = ({ method }) => (method === 'HEAD' ? fault : {});
      expectBytes(await whole(await open('a.tif')), bytes);
      expect(await codeOf(open('absent'))).toBe('SOURCE_NOT_FOUND');
    },
  );

  it('203 is as good as 200', async () => {
    const { open } = await setUp({ intercept: (_, response) => response.writeHead(203, { etag: '"1"' }).end(bytes) });
    expectBytes(await whole(await open('a.tif')), bytes);
  });

  it('a Location may be in raw UTF-8', async () => {
    const { origin, text } = await setUp();
    origin.put('é漢.tif', Buffer.from('found'));
    origin.options.intercept = ({ url }, response) =>
      url === '/moved' && response.writeHead(302, { location: Buffer.from('/é漢.tif').toString('latin1') }).end();
    expect(await text('moved')).toBe('found');
  });

  it.each([
    ['gzip', gzipSync, {}],
    ['x-gzip', gzipSync, { contentLength: false, ranges: false }],
    ['gzip', gzipSync, { validators: false }],
    ['deflate', deflateSync, {}],
    ['br', (data) => brotliCompressSync(data, { params: { 1: 1 } }), {}],
    ['gzip', Buffer.from, {}],
    ['UTF-8', Buffer.from, {}],
  ])('Content-Encoding %s is undone, also once the copy is dropped (%#)', async (coding, encode, options) => {
    const { origin, proxy, open } = await setUp(options, { 'source.download_store.max_size': '1M' });
    const image = Buffer.concat([Buffer.from('II*\0'), bytes]);
    for (const name of ['a.tif', 'b.tif']) origin.put(name, encode(image));
    proxy.rule = () => ({ replyHeaders: { 'content-encoding': coding } });
    const reader = await open('a.tif');
    await open('b.tif');
    expect(reader.size).toBe(image.length);
    expectBytes(await whole(reader), image);
  });

  it.each([
    ['is broken', gzipSync(bytes).subarray(0, 500), 'SOURCE_CORRUPT'],
    ['swells past the limit', gzipSync(Buffer.alloc(3000 * KB)), 'SOURCE_TOO_LARGE'],
  ])('gzip that %s is refused', async (_, stored, code) => {
    const { origin, proxy, open, tempFiles } = await setUp({}, { 'source.download_store.max_size': '1M' });
    origin.put('a.tif', stored);
    proxy.rule = () => ({ replyHeaders: { 'content-encoding': 'gzip' } });
    expect([await codeOf(open('a.tif')), tempFiles()]).toEqual([code, []]);
  });
});

describe('an origin that wants a pause', () => {
  it('is asked for nothing until its Retry-After has passed', async () => {
    const { origin, proxy, open } = await setUp({}, { 'source.max_retries': 0 });
    origin.put('b.tif', bytes);
    const times = [];
    const before = () => times.push(Date.now());
    proxy.inject({ status: 429, headers: { 'retry-after': '1' }, before });
    proxy.rule = () => ({ before });
    await failure(open('a.tif'));
    await Promise.all([open('a.tif'), open('b.tif')]);
    expect(Math.min(...times.slice(1)) - times[0]).toBeGreaterThanOrEqual(1000);
  });

  it('has a long wait passed on to clients at once, and holds back no other origin', async () => {
    const { origin, proxy, open } = await setUp({}, { 'source.HTTPSource.lookup_strategy': 'DelegateLookupStrategy' });
    proxy.inject({ status: 503, headers: { 'retry-after': '86400' } });
    await failure(open('a', `${proxy.url}/a.tif`));
    const error = await failure(open('b', `${proxy.url}/b.tif`));
    expect([error.status, Math.ceil(error.headers['retry-after'] / 60), proxy.requests.length]).toEqual([503, 5, 1]);
    expect((await open('a', `${origin.url}/a.tif`)).size).toBe(bytes.length);
  });

  it('may name seconds, a date or nonsense', () => {
    const date = new Date(Date.now() + 3_600_000).toUTCString();
    expect(Math.ceil(parseRetryAfter(date) / 60_000)).toBe(60);
    expect(['7', 'Sun, 06 Nov 1994 08:49:37 GMT', 'soon'].map(parseRetryAfter)).toEqual([7000, 0, undefined]);
  });
});
