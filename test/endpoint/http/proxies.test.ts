import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { clientAddress, compileTrust } from '../../../src/endpoint/http/proxies.js';
import { tempDir } from '../../support/files.js';
import { patternImage } from '../../support/pixels.js';
import { startServer } from '../../support/server.js';

const folder = tempDir();
const forwarded = (fields) => ({
  host: 'backend:8182',
  ...Object.fromEntries(Object.entries(fields).map(([name, value]) => [`x-forwarded-${name}`, value])),
});
const idOf = async (from, fields, path = '/iiif/3') =>
  (await from.get(`${path}/a.png/info.json`, { headers: forwarded(fields) })).json().id;
let server;

beforeAll(async () => {
  await patternImage(40, 30).png().toFile(join(folder, 'a.png'));
  server = await startServer(folder);
});

test.each([
  [{}, 'http://backend:8182'],
  [{ host: 'myserver' }, 'http://myserver'],
  [{ host: 'myserver:81, inner', proto: 'HTTPS, http' }, 'https://myserver:81'],
  [{ host: 'myserver:81', proto: 'https', port: '443' }, 'https://myserver'],
  [{ host: '[2001:db8::1]', port: '8080' }, 'http://[2001:db8::1]:8080'],
  [{ host: 'myserver', path: '/images/' }, 'http://myserver/images'],
  [{ host: 'myserver', basepath: '/' }, 'http://myserver'],
  [{ host: 'myserver', basepath: 'a>b' }, 'http://myserver/a%3Eb'],
])('behind %j the base is %s', async (fields, base) => expect(await idOf(server, fields)).toBe(`${base}/iiif/3/a.png`));

test.each([{ host: 'a/b' }, { host: 'a"b' }, { proto: 'javascript' }, { port: 'x' }])(
  '%j gets a 400',
  async (fields) => {
    expect((await server.get('/iiif/3/a.png/info.json', { headers: forwarded(fields) })).text()).toMatch(
      /^400.*X-Forwarded/s,
    );
  },
);

test('the base path may stay on the incoming path, or not', async () => {
  for (const path of ['/iiif/3', '/iiif/iiif/3']) {
    expect(await idOf(server, { basepath: '/iiif' }, path)).toBe('http://backend:8182/iiif/iiif/3/a.png');
  }
});

test('X-Forwarded-ID is the identifier in every link', async () => {
  const headers = forwarded({ id: 'ark:%2F99%2Fx' });
  const base = 'http://backend:8182/iiif/3/ark:%2F99%2Fx';
  const get = (tail) => server.get(`/iiif/3/a.png${tail}`, { headers });
  expect((await get('/info.json')).json().id).toBe(base);
  expect((await get('')).headers.location).toBe(`${base}/info.json`);
  expect((await get('/full/max/0/default.jpg')).headers.link).toContain(`<${base}/full/`);
  expect((await get(';2:4/info.json')).headers.location).toBe(`${base};1:2/info.json`);
});

test('headers from a peer that is not trusted are ignored', async () => {
  const wary = await startServer(folder, { trusted_proxies: ['10.0.0.0/8'] });
  expect(await idOf(wary, { host: 'evil', proto: 'https', path: '/x', id: 'y' })).toBe(
    'http://backend:8182/iiif/3/a.png',
  );
});

test('base_uri wins over headers', async () => {
  const fixed = await startServer(folder, { base_uri: 'https://images.example/base/' });
  for (const path of ['/iiif/3', '/base/iiif/3']) {
    expect(await idOf(fixed, { host: 'other' }, path)).toBe('https://images.example/base/iiif/3/a.png');
  }
});

test('an endpoint can move, even to the root, and a public path replaces its path outright', async () => {
  const moved = await startServer(folder, { 'endpoint.iiif.3.path': '/', 'endpoint.iiif.2.public_path': '/iiif' });
  expect(await idOf(moved, {}, '')).toBe('http://backend:8182/a.png');
  expect((await moved.get('/health')).json().color).toBe('GREEN');
  const info = await moved.get('/iiif/2/a.png/info.json', { headers: forwarded({ path: '/iiif' }) });
  expect(info.json()['@id']).toBe('http://backend:8182/iiif/a.png');
  await expect(startServer(folder, { 'endpoint.iiif.3.path': '/iiif/2' })).rejects.toThrow(
    /is the same as endpoint.iiif.2.path/,
  );
});

test.each([
  ['::ffff:203.0.113.7', undefined, '203.0.113.7'],
  ['127.0.0.1', '198.51.100.1, 203.0.113.7, 10.1.1.1', '203.0.113.7'],
  ['127.0.0.1', '203.0.113.7:5678', '203.0.113.7'],
  ['127.0.0.1', '[2001:db8::1]:5678', '2001:db8::1'],
  ['127.0.0.1', '10.2.2.2, 10.1.1.1', '10.2.2.2'],
  ['127.0.0.1', 'unknown', 'unknown'],
])('the client of %s with X-Forwarded-For %s is %s', (peer, chain, client) => {
  expect(clientAddress(peer, chain, compileTrust(['loopback', '10.0.0.0/8']))).toBe(client);
});
