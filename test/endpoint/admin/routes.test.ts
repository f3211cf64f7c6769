import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, test, vi } from 'vitest';
import { tempDir } from '../../support/files.js';
import { patternImage } from '../../support/pixels.js';
import { startServer } from '../../support/server.js';

const folder = tempDir();
const API = { 'endpoint.api': { enabled: true, username: 'admin', secret: 'pass:wörd' } };
const basic = (credentials) => ({ authorization: `Basic ${Buffer.from(credentials).toString('base64')}` });
const headers = basic('admin:pass:wörd');
const thumbnail = (id) => `/iiif/3/${id}/full/20,/0/default.jpg`;
let server;

const call = (method, path, body, to = server) =>
  to.get(path, { method, headers, body: typeof body === 'object' ? JSON.stringify(body) : body });

async function runTask(task) {
  const accepted = await call('POST', '/tasks', task);
  expect(accepted.status).toBe(202);
  return vi.waitFor(async () => {
    const state = (await call('GET', new URL(accepted.headers.location).pathname)).json();
    expect(state.stopped_at).toBeDefined();
    return state;
  }, 20_000);
}

beforeAll(async () => {
  for (const name of ['a.png', 'b.png']) await patternImage(40, 30).png().toFile(join(folder, name));
  server = await startServer(folder, { ...API, 'log.access.ConsoleAppender.enabled': true });
});

test('the API is absent until enabled, and refuses to be without credentials', async () => {
  expect((await call('GET', '/status', undefined, await startServer(folder))).status).toBe(404);
  await expect(startServer(folder, { 'endpoint.api.enabled': true })).rejects.toThrow(/needs endpoint.api.username/);
});

test.each(['/status', '/configuration', '/tasks', '/tasks/x'])(
  '%s needs the password for every method',
  async (path) => {
    for (const method of ['GET', 'OPTIONS', 'PUT', 'POST']) {
      for (const given of [{}, basic('admin:pass'), basic('other:pass:wörd'), { authorization: 'Basic !' }]) {
        const reply = await server.get(path, { method, headers: given });
        expect([reply.status, reply.headers['www-authenticate']]).toEqual([
          401,
          expect.stringMatching(/^Basic realm=/),
        ]);
      }
    }
  },
);

test('/status', async () => {
  await server.get('/iiif/3/a.png/info.json');
  const { application, heapInfoCache, vm, workers } = (await call('GET', '/status')).json();
  expect([application.version, heapInfoCache.size, workers[0].pid]).toEqual([
    expect.stringMatching(/^\d/),
    1,
    process.pid,
  ]);
  expect(vm.usedHeapPercent).toBeCloseTo(vm.usedHeapBytes / vm.maxHeapBytes);
});

test('/configuration masks secrets, takes its own output back, and changes all keys or none', async () => {
  const shown = await call('GET', '/configuration');
  expect(shown.text()).not.toContain('wörd');
  expect((await call('PUT', '/configuration', { ...shown.json(), max_pixels: 5000 })).status).toBe(204);
  expect((await server.get('/iiif/3/a.png/info.json')).json().maxArea).toBe(5000);
  expect((await call('PUT', '/configuration', { max_pixels: 7, max_scale: 'big' })).text()).toMatch(/^400.*max_scale/s);
  expect((await call('PUT', '/configuration', { 'endpoint.api.secret': '' })).status).toBe(400);
  expect((await call('PUT', '/configuration', { 'server.workers': 9 })).json().needRestart).toEqual(['server.workers']);
  expect((await call('GET', '/configuration')).json()).toMatchObject({ max_pixels: 5000, 'server.workers': 0 });
});

test.each([
  ['{"verb": oops}', 400, /not valid JSON/],
  ['[]', 400, /JSON object/],
  [{ verb: 'constructor' }, 400, /PurgeCache/],
  [{ verb: 'EvictItemFromCache' }, 400, /identifier/],
  [{ verb: 'Sleep', duration: -1 }, 400, /duration/],
  ['\ufeff{"verb": "PurgeCache"}\r\n', 202, /QUEUED/],
])('the task %j gets a %d', async (body, status, text) => {
  const reply = await call('POST', '/tasks', body);
  expect([reply.status, reply.text()]).toEqual([status, expect.stringMatching(text)]);
});

test('a body past the limit, and a form from another site, are refused', async () => {
  const post = (more) => server.get('/tasks', { method: 'POST', headers: { ...headers, ...more }, body: '{}' });
  expect((await post({ 'content-length': 2e6 })).status).toBe(413);
  expect((await post({ 'sec-fetch-site': 'cross-site' })).status).toBe(403);
});

test.each([
  ['EvictItemFromCache', ['general', 'cache']],
  ['PurgeItemFromCache', ['general', 'cache']],
  ['PurgeCache', ['general', 'general']],
  ['EvictInfosFromCache', ['cache', 'cache']],
  ['PurgeInfoCache', ['cache', 'cache']],
  ['EvictInvalidFromCache', ['cache', 'cache']],
  ['PurgeInvalidFromCache', ['cache', 'cache']],
])('%s leaves the routes %j', async (verb, routes) => {
  const both = () => Promise.all(['a.png', 'b.png'].map(async (id) => (await server.get(thumbnail(id))).route));
  await both();
  expect(await runTask({ verb, identifier: 'a.png' })).toMatchObject({ verb, status: 'SUCCEEDED' });
  expect(await both()).toEqual(routes);
});

test('tasks run one at a time, and an unknown one is not found', async () => {
  const first = (await call('POST', '/tasks', { verb: 'Sleep', duration: 0.2 })).json();
  const second = await runTask({ verb: 'Sleep', duration: '0' });
  expect(second.started_at >= (await call('GET', `/tasks/${first.uuid}`)).json().stopped_at).toBe(true);
  expect((await call('GET', '/tasks/none')).status).toBe(404);
});

test('/health turns red when a cache cannot be written, if it is asked to check', async () => {
  const store = join(tempDir(), 'cache');
  const own = await startServer(folder, {
    'endpoint.health.dependency_check': true,
    'cache.server.variant.implementation': 'FilesystemCache',
    'cache.FilesystemCache.pathname': store,
  });
  expect((await own.get('/health')).json()).toEqual({
    color: 'GREEN',
    message: null,
    possibleColors: ['GREEN', 'YELLOW', 'RED'],
  });
  rmSync(store, { recursive: true });
  writeFileSync(store, '');
  const { status, json } = await own.get('/health');
  expect([status, json().color, json().message]).toEqual([500, 'RED', expect.stringMatching(/^FilesystemCache[^/]+$/)]);
  own.config.update({ 'endpoint.health.dependency_check': false });
  expect((await own.get('/health')).status).toBe(200);
});

test('/metrics counts requests, routes and cache hits, for those whom the key allows', async () => {
  const own = await startServer(folder, API);
  for (const path of [thumbnail('a.png'), thumbnail('a.png'), thumbnail('none')]) await own.get(path);
  expect((await own.get('/metrics')).text().split('\n')).toEqual(
    expect.arrayContaining([
      'casaba_requests_total{resource="iiif3.image",status="200"} 2',
      'casaba_requests_total{resource="iiif3.image",status="404"} 1',
      '# TYPE casaba_image_duration_seconds histogram',
      'casaba_image_duration_seconds_bucket{le="120",route="general"} 1',
      'casaba_image_duration_seconds_bucket{le="+Inf",route="general"} 1',
      'casaba_image_duration_seconds_count{route="general"} 1',
      'casaba_cache_operations_total{cache="variant",outcome="hits"} 1',
      'casaba_renders{lane="large",state="waiting"} 0',
      'casaba_origin_reads_total 0',
    ]),
  );
  const statuses = async (access) => {
    own.config.update({ 'endpoint.metrics.access': access });
    const ways = [{}, { 'x-forwarded-for': '203.0.113.7' }, headers];
    return Promise.all(ways.map(async (way) => (await own.get('/metrics', { headers: way })).status));
  };
  expect(await statuses('local')).toEqual([200, 403, 200]);
  expect(await statuses('authenticated')).toEqual([401, 401, 200]);
  expect(await statuses('public')).toEqual([200, 200, 200]);
  expect(await statuses('off')).toEqual([404, 404, 404]);
});

test("the access log has the reply's request id, the forwarded client and the route", async () => {
  const sent = { 'x-forwarded-for': '203.0.113.7', 'x-request-id': 'abc-123' };
  const reply = await server.get('/iiif/3/a.png/full/21,/0/default.jpg', { headers: sent });
  expect(reply.headers['x-request-id']).toBe('abc-123');
  const line = await vi.waitUntil(() => server.logged.find((one) => one.includes('abc-123')), 20_000);
  expect(JSON.parse(line)).toMatchObject({
    clientIp: '203.0.113.7',
    status: 200,
    bytes: reply.body.length,
    route: 'general',
  });
});
