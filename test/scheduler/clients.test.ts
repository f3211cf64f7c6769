// Whole requests from several addresses. Only Linux answers on all of 127.0.0.0/8, so a trusted proxy names them here.
import { once } from 'node:events';
import { mkdirSync, writeFileSync } from 'node:fs';
import { get } from 'node:http';
import { connect } from 'node:net';
import { join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { FORMATS } from '../../src/index.js';
import { delegateWith, eventually, folderOf } from '../service/support.js';
import { patternImage } from '../support/pixels.js';
import { startServer } from '../support/server.js';

const folder = await folderOf({
  'a.tif': patternImage(2400, 2000).tiff({ tile: true, compression: 'none' }).toBuffer(),
});
mkdirSync(join(folder, 'book'));
for (const page of [1, 2, 3])
  writeFileSync(join(folder, `book/${page}.png`), await patternImage(20, 20).png().toBuffer());

const from = (address, more) => ({ headers: { 'x-forwarded-for': address, ...more } });
const [CRAWLER, READER] = [from('192.0.2.1'), from('192.0.2.2')];
const whole = (index, format) => `/iiif/3/a.tif/0,0,${2400 - index},2000/max/0/default.${format}`;
const SETTINGS = { 'cache.pyramid.enabled': false, 'cache.server.variant.enabled': false };

/** A server whose BMP replies are made only once `release` has been called, and count as downloads however small they are. */
async function startHeld(settings, more = {}) {
  let release;
  const released = new Promise((resolve) => {
    release = resolve;
  });
  const encode = () => released.then(() => Buffer.alloc(10));
  const encoders = [{ name: 'Held', format: FORMATS.bmp, cost: () => ({ bytesPerPixel: 1, slowness: 1e6 }), encode }];
  const plugins = [{ name: 'held', description: '', encoders, ...more }];
  const server = await startServer(folder, { ...SETTINGS, ...settings }, { plugins });
  onTestFinished(release);
  return { ...server, release };
}

const held = (index) => `/iiif/3/a.tif/0,0,${100 + index},100/max/0/default.bmp`;
const guard = () => ({
  isActive: () => true,
  judge() {},
  identify: ({ headers }) => headers['x-user'] && { user: headers['x-user'], groups: [] },
});

test.each([
  ['another address', () => CRAWLER, READER],
  ['another /64', (index) => from(`2001:db8::${index}`), from('2001:db8:0:1::1')],
  ['a reader who has logged in at the same address', () => CRAWLER, from('192.0.2.1', { 'x-user': 'ada' })],
])('a client that fills the queue of downloads is refused, and %s is not', async (_, crawler, reader) => {
  const server = await startHeld({ 'server.queue_limit': 16 }, { guard });
  const count = 2 * server.service.budget.cores + 4;
  const flood = Array.from({ length: count }, (_, index) => server.get(held(index), crawler(index)));
  expect((await Promise.race(flood)).status).toBe(503);
  const enter = vi.spyOn(server.service.scheduler, 'enter');
  const download = server.get(held(500), reader);
  await eventually(() => enter.mock.calls.some(([cost]) => cost.outputPixels === 60_000)).toBe(true);
  server.release();
  expect((await download).status).toBe(200);
  await Promise.all(flood);
});

test.each([
  ['tif', 'spooled', { 'server.spool_limit': '40M' }],
  ['bmp', 'unsent', { 'server.memory_budget': '600M' }],
])('clients that stop reading %s replies cannot fill the room for them', async (format, space, settings) => {
  const encoders = [{ name: 'Big', format: FORMATS.bmp, encode: async () => Buffer.alloc(14e6) }];
  const plugins = [{ name: 'big', description: '', encoders }];
  const server = await startServer(
    folder,
    { ...SETTINGS, 'encoder.TIFFEncoder.compression': 'None', ...settings },
    { plugins },
  );
  const path = (index) => (format === 'tif' ? whole(index, format) : held(index));
  const stalled = [];
  onTestFinished(() => stalled.forEach((reply) => void reply.destroy()));
  for (const index of [1, 2, 3]) {
    const [reply] = await once(get(server.url + path(index), { ...CRAWLER, agent: false }), 'response');
    stalled.push(reply.on('error', () => {}));
  }
  expect(stalled.map(({ statusCode, headers }) => [statusCode, headers['retry-after']])).toEqual([
    [200, undefined],
    [200, undefined],
    [503, '10'],
  ]);
  const room = server.service.scheduler[space];
  expect(room.bytes).toBeLessThan(30e6);
  if (format === 'tif') vi.spyOn(performance, 'now').mockImplementation(() => 1000 * process.uptime() + 11_000);
  onTestFinished(() => void vi.restoreAllMocks());
  expect((await server.get(path(4), READER)).body.length).toBeGreaterThanOrEqual(14e6);
  await expect(stalled[0].toArray()).rejects.toThrow('aborted');
  stalled[1].destroy();
  await eventually(() => room.bytes).toBe(0);
});

/** Sends the requests on one connection without waiting for their replies, and reads nothing. */
function pipelined(server, paths) {
  const { hostname, port } = new URL(server.url);
  const socket = connect(port, hostname).on('error', () => {});
  onTestFinished(() => void socket.destroy());
  socket.write(paths.map((path) => `GET ${path} HTTP/1.1\r\nHost: ${hostname}\r\n\r\n`).join(''));
  return socket;
}

test('the work for pipelined requests is dropped when their client leaves', async () => {
  const server = await startHeld();
  const enter = vi.spyOn(server.service.scheduler, 'enter');
  const socket = pipelined(server, [1, 2, 3].map(held));
  const aborted = () => enter.mock.calls.filter(([cost]) => cost.work > 0).map(([, , , signal]) => signal.aborted);
  await eventually(aborted).toEqual([false, false, false]);
  socket.destroy();
  await eventually(aborted).toEqual([true, true, true]);
});

test('pipelined replies give up their room on disk when their client leaves', async () => {
  const server = await startServer(folder, { ...SETTINGS, 'encoder.TIFFEncoder.compression': 'None' });
  const room = server.service.scheduler.spooled;
  const reserve = vi.spyOn(room, 'reserve');
  const socket = pipelined(server, [whole(1, 'tif'), whole(2, 'tif')]);
  await eventually(() => reserve.mock.results.filter(({ value }) => value.drop).length).toBe(2);
  socket.destroy();
  await eventually(() => room.bytes).toBe(0);
});

test("the pages of a book's download are queued in its client's name", async () => {
  const server = await startServer(folder, { ...SETTINGS, 'endpoint.presentation.enabled': true });
  const enter = vi.spyOn(server.service.scheduler, 'enterAsDownload');
  expect((await server.get('/iiif/presentation/3/book/book.pdf', READER)).status).toBe(200);
  expect(new Set(enter.mock.calls.map(([, client]) => client))).toEqual(new Set(['192.0.2.2']));
});

/** Holds the scheduler's work until `count` requests have come for it, and counts how much work is done. */
function holdWork({ scheduler }, count) {
  const run = scheduler.run.bind(scheduler);
  const state = { asked: 0, done: 0 };
  scheduler.run = (job, requester, work) => {
    state.asked++;
    return run(job, requester, async (signal) => {
      state.done++;
      await vi.waitUntil(() => state.asked >= count, { timeout: 20_000 });
      return work(signal);
    });
  };
  return state;
}

const LISTED = { 'endpoint.presentation.enabled': true, 'endpoint.viewer.listing': true };

test.each(['/iiif/presentation/3/book/manifest', '/iiif/presentation/3/collection', '/viewer/images?folder=book'])(
  'requests for %s share its work, which outlives the client that began it',
  async (path) => {
    const server = await startServer(folder, LISTED);
    const work = holdWork(server.service, 24);
    const first = get(server.url + path, { ...CRAWLER, agent: false }).on('error', () => {});
    await eventually(() => work.done).toBe(1);
    const replies = Array.from({ length: 22 }, (_, index) => server.get(path, from(`192.0.2.${index + 9}`)));
    await eventually(() => work.asked).toBe(23);
    first.destroy();
    const texts = (await Promise.all([...replies, server.get(path, READER)])).map((reply) => reply.text());
    expect([work.done, new Set(texts).size]).toEqual([1, 1]);
    expect(texts[0]).toContain('1.png');
  },
);

test('visitors whom a delegate tells apart share no manifest', async () => {
  const delegate = delegateWith(
    `authorize() { return !this.context.identifier.endsWith(this.context.requestHeaders['x-hide']); }`,
  );
  const server = await startServer(folder, { ...LISTED, ...delegate });
  holdWork(server.service, 2);
  const hidden = ['2.png', '3.png'];
  const replies = await Promise.all(
    hidden.map((name) => server.get('/iiif/presentation/3/book/manifest', { headers: { 'x-hide': name } })),
  );
  expect(replies.map((reply) => hidden.filter((name) => reply.text().includes(name)))).toEqual([['3.png'], ['2.png']]);
});

test('requests that differ only in their traces share a manifest under a delegate', async () => {
  const server = await startServer(folder, { ...LISTED, ...delegateWith('authorize() { return true; }') });
  const work = holdWork(server.service, 2);
  const traced = (digit) => ({ headers: { traceparent: `00-${digit.repeat(32)}-${digit.repeat(16)}-01` } });
  const replies = await Promise.all(
    ['1', '2'].map((one) => server.get('/iiif/presentation/3/book/manifest', traced(one))),
  );
  expect([work.done, ...replies.map(({ status }) => status)]).toEqual([1, 200, 200]);
});
