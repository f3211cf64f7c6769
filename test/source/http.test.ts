import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join, posix } from 'node:path';
import fc from 'fast-check';
import { afterAll, describe, expect, it, onTestFinished } from 'vitest';
import { HttpClient } from '../../src/source/http/http-client.js';
import { isHostListed, urlFor } from '../../src/source/http/urls.js';
import { tempDir } from '../support/files.js';
import { startHttpOrigin } from '../support/http-origin.js';
import { lacks } from '../support/lacks.js';
import { sourceContract } from './contract.js';
import { hostileIdentifier } from './identifiers.js';
import { remoteContract } from './remote-contract.js';
import { codeOf, eventually, expectBytes, failure, KB, shown, sourcesWith, whole } from './support.js';

const BASIC = 'source.HTTPSource.BasicLookupStrategy';
const ALLOWED = 'source.HTTPSource.allowed_hosts';
const DELEGATED = { 'source.HTTPSource.lookup_strategy': 'DelegateLookupStrategy' };
const LOGIN = {
  [`${BASIC}.auth.basic.username`]: 'reader',
  [`${BASIC}.auth.basic.secret`]: 'sésame:1',
  [`${BASIC}.headers`]: { 'X-Api-Key': 'barley' },
};
const bytes = randomBytes(1500 * KB);

const shared = await startHttpOrigin();
afterAll(() => shared.close());
const store = () => ({ ...shared, sourceSettings: (url) => ({ ...shared.sourceSettings(url), ...LOGIN }) });
sourceContract('HTTPSource', { store, method: 'httpSourceResourceInfo', answer: (name) => `${shared.url}/${name}` });
remoteContract('HTTPSource', { store, secrets: () => ['sésame', 'barley'] });

async function setUp(options = {}, settings = {}) {
  const origin = await startHttpOrigin(options);
  onTestFinished(() => origin.close());
  origin.put('a.tif', bytes);
  origin.put('small', Buffer.from('small'));
  const asked = () => origin.requests.map(({ method, headers }) => `${method}${headers.range ? ' range' : ''}`);
  return { origin, asked, ...sourcesWith({ ...origin.sourceSettings(), ...settings }) };
}

const redirect = (from, to) => (request, response) =>
  request.url === from && response.writeHead(302, { location: to() }).end('Moved');

describe('URLs', () => {
  // These are only computed, never requested.
  it.each([
    'http://images.test/images/',
    'http://images.test/images/.',
    'http://images.test',
    'http://images.test/?id=',
  ])('stay below %s, whatever the identifier', (prefix) => {
    const base = new URL(prefix);
    const property = fc.property(hostileIdentifier, (identifier) => {
      let url = null;
      try {
        url = urlFor(identifier, { prefix, suffix: '', allowedHosts: [], otherSpellings: false });
      } catch (error) {
        return void expect(error.code).toBe('SOURCE_NOT_FOUND');
      }
      expect([url.origin, url.username, url.hash]).toEqual([base.origin, '', '']);
      expect(url.searchParams.get('id') ?? decodeURIComponent(url.pathname)).toSatisfy((text) =>
        text.endsWith(identifier),
      );
      // As the laxest origin would read it.
      const path = unescape(unescape(unescape(url.pathname)))
        .replaceAll('\\', '/')
        .replace(/;[^/]*/g, '');
      expect(posix.normalize(`/root${path}/`).startsWith(`/root${base.pathname}`)).toBe(true);
    });
    fc.assert(property, { seed: 4, numRuns: 3000 });
  });

  it('hold a backslash only where other spellings are allowed', () => {
    const layout = { prefix: 'http://images.test/', suffix: '', allowedHosts: [] };
    expect(urlFor('a\\b', { ...layout, otherSpellings: true }).pathname).toBe('/a%5Cb');
    expect(() => urlFor('a\\b', { ...layout, otherSpellings: false })).toThrow('was not found');
  });

  it.each([
    ['https://a.test/x', 'A.test', true],
    ['https://a.test/x', 'a.test:443', true],
    ['http://a.test:6379/x', 'a.test', false],
    ['http://b.a.test:81/x', '*.a.test:81', true],
    ['http://ba.test/x', '*.a.test', false],
    ['http://a.test.b.test/x', 'a.test', false],
  ])('%s on the list [%s]: %s', (url, pattern, expected) => {
    expect(isHostListed(new URL(url), [pattern])).toBe(expected);
  });

  it('join prefix, identifier and suffix, and carry the configured credentials', async () => {
    const { origin, open } = await setUp({}, { ...LOGIN, [`${BASIC}.url_suffix`]: '.tif?v=1' });
    await open('a');
    const authorization = `Basic ${Buffer.from('reader:sésame:1').toString('base64')}`;
    expect(origin.requests).toMatchObject([{ url: '/a.tif?v=1', headers: { authorization, 'x-api-key': 'barley' } }]);
    for (const other of ['/a', 'b//a']) expect(await codeOf(open(other))).toBe('SOURCE_NOT_FOUND');
    expect(origin.requests).toHaveLength(1);
  });

  it('may be identifiers only on allowed hosts', async () => {
    const { origin, open, text, config } = await setUp({}, { [`${BASIC}.url_prefix`]: null });
    const other = (await setUp()).origin;
    expect(await codeOf(open(`${origin.url}/small`))).toBe('BAD_CONFIG');
    config.update({ [ALLOWED]: [`127.0.0.1:${origin.port}`] });
    expect(await text(`${origin.url}/small`)).toBe('small');
    for (const url of [`${other.url}/small`, `${origin.url}@127.0.0.1:${other.port}/small`]) {
      expect(await codeOf(open(url))).toBe('SOURCE_REFUSED');
    }
    expect(await codeOf(open(`file://${join(tempDir(), 'small')}`))).toBe('SOURCE_NOT_FOUND');
    expect(other.requests).toEqual([]);
  });
});

describe("a delegate that hands back the client's URL", () => {
  it.each([
    ['as it is', (url) => url],
    ['after decoding it', encodeURIComponent],
    ['from base64', (url) => Buffer.from(url).toString('base64url')],
    ['without a prefix', (url) => `drupal:${url}`],
    ['with another scheme', (url) => url.replace('http:', 'https:')],
    ['with a scheme in front', (url) => url.slice('http://'.length)],
  ])('%s needs the host to be listed', async (_, spell) => {
    const { origin, open, text, config } = await setUp({}, DELEGATED);
    const url = `${origin.url}/small`;
    expect((await failure(open(spell(url), url))).message).toContain(`${ALLOWED}: 127.0.0.1:${origin.port}`);
    expect(origin.requests).toEqual([]);
    expect(await text('127.0.0.1/small', url)).toBe('small');
    config.update({ [ALLOWED]: [`127.0.0.1:${origin.port}`] });
    expect(await text(spell(url), url)).toBe('small');
  });

  it('is not redirected to a host that is not listed', async () => {
    const other = (await setUp()).origin;
    const { origin, open, config } = await setUp(
      { intercept: redirect('/moved', () => `${other.url}/small`) },
      DELEGATED,
    );
    config.update({ [ALLOWED]: [`127.0.0.1:${origin.port}`] });
    const url = `${origin.url}/moved`;
    expect((await failure(open(url, url))).message).toContain(`${ALLOWED}: 127.0.0.1:${other.port}`);
    expect(other.requests).toEqual([]);
  });
});

describe('redirects', () => {
  it('are followed across a change of the settings', async () => {
    const intercept = (request, response) =>
      request.url === '/moved' && changeSettings().then(() => response.writeHead(302, { location: 'small' }).end());
    const { origin, config } = await setUp({ intercept });
    const client = new HttpClient(config);
    onTestFinished(() => client.close());
    const get = async (name) => {
      const url = new URL(`${origin.url}/${name}`);
      return (await client.send({ method: 'GET', url, headers: {}, signal: AbortSignal.timeout(20_000) })).body.text();
    };
    function changeSettings() {
      config.update({ max_pixels: 1000 });
      return get('small');
    }
    expect(await get('moved')).toBe('small');
  });

  it('keep credentials on the same host', async () => {
    const { origin, text } = await setUp({ intercept: redirect('/moved', () => 'small') }, LOGIN);
    expect(await text('moved')).toBe('small');
    expect(origin.requests.at(-1).headers).toHaveProperty('authorization');
  });

  it('carry no credentials to another host, and obey the list', async () => {
    const other = (await setUp()).origin;
    const { text, config } = await setUp({ intercept: redirect('/moved', () => `${other.url}/small`) }, LOGIN);
    expect(await text('moved')).toBe('small');
    expect(shown(other.requests)).not.toMatch(/authorization|barley/);
    other.requests.length = 0;
    config.update({ [ALLOWED]: [`127.0.0.1:${shared.port}`] });
    expect(await codeOf(text('moved'))).toBe('SOURCE_REFUSED');
    expect(other.requests).toEqual([]);
  });

  it('are bounded, and lead only to HTTP', async () => {
    let target = '/loop';
    const { origin, open } = await setUp({ intercept: redirect('/loop', () => target) });
    expect((await failure(open('loop'))).message).toMatch(/too many times/);
    expect(origin.requests).toHaveLength(6);
    target = `file://${join(tempDir(), 'small')}`;
    expect((await failure(open('loop'))).message).toMatch(/not an HTTP URL/);
  });
});

describe('origins of all kinds', () => {
  it.each([
    ['that refuses HEAD', { head: false }, ['HEAD', 'GET range', 'GET range'], 0],
    ['without ranges', { ranges: false }, ['HEAD', 'GET range'], 1],
    ['without ranges or lengths', { ranges: false, contentLength: false }, ['HEAD', 'GET range'], 1],
    ['without validators', { validators: false }, ['HEAD', 'GET range', 'GET'], 1],
    ['without anything', { ranges: false, contentLength: false, validators: false }, ['HEAD', 'GET range'], 1],
  ])('reads from one %s', async (_, options, expected, copies) => {
    const { open, text, asked, tempFiles } = await setUp(options);
    const reader = await open('a.tif');
    for (const at of [600 * KB, 700 * KB]) expectBytes(await reader.read(at, 99), bytes.subarray(at, at + 99));
    expect(asked()).toEqual(expected);
    expect((await open('a.tif')).version).toBe(reader.version);
    await eventually(() => expect(tempFiles()).toHaveLength(copies));
    expect(await text('small')).toBe('small');
  });

  it('tells versions apart by content if the origin does not, also after its copy is dropped', async () => {
    const { origin, open } = await setUp({ validators: false }, { 'source.download_store.max_size': '2M' });
    const old = await open('a.tif');
    const edited = Buffer.concat([bytes.subarray(0, -1), Buffer.from([~bytes.at(-1)])]);
    origin.put('a.tif', edited);
    expectBytes(await whole(old), bytes);
    const fresh = await open('a.tif');
    expect(fresh.version).not.toBe(old.version);
    expect(await codeOf(old.read(0, 10))).toBe('SOURCE_CHANGED');
    expectBytes(await whole(fresh), edited);
  });

  it('turns to one download if ranges are promised but ignored', async () => {
    const { origin, open, asked } = await setUp();
    const reader = await open('a.tif');
    origin.options.ranges = false;
    for (const at of [600 * KB, 1400 * KB, 0]) expectBytes(await reader.read(at, 99), bytes.subarray(at, at + 99));
    expect(asked()).toEqual(['HEAD', 'GET range', 'GET']);
  });

  it('recovers when an error page was sent in place of the image', async () => {
    const { origin, open, text } = await setUp({ intercept: (_, response) => response.end('<h1>Sorry</h1>') });
    expect(await text('a.tif')).toBe('<h1>Sorry</h1>');
    origin.options.intercept = undefined;
    expectBytes(await whole(await open('a.tif')), bytes);
  });

  it('goes through a proxy', async () => {
    const proxy = (await setUp({ intercept: (request, response) => response.end(request.url) })).origin;
    const settings = {
      'source.HTTPSource.proxy.http.host': '127.0.0.1',
      'source.HTTPSource.proxy.http.port': proxy.port,
    };
    const { origin, text } = await setUp({}, settings);
    expect(await text('small')).toBe(`${origin.url}/small`);
    expect(origin.requests).toEqual([]);
  });

  it.skipIf(lacks('openssl'))('accepts an unknown certificate only if told to', async () => {
    const cwd = tempDir();
    const command = 'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=test -keyout key -out cert';
    execFileSync('openssl', command.split(' '), { cwd, stdio: 'ignore' });
    const tls = { key: readFileSync(join(cwd, 'key')), cert: readFileSync(join(cwd, 'cert')) };
    const { text, config } = await setUp({ tls }, { 'source.max_retries': 0 });
    expect((await failure(text('small'))).message).toMatch(/SELF_SIGNED/);
    config.update({ 'source.HTTPSource.allow_insecure': true });
    expect(await text('small')).toBe('small');
  });
});

describe("a delegate's URLs", () => {
  const signed = (origin, signature) => `${origin.url}/a.tif?X-Amz-Date=1&X-Amz-Signature=${signature}`;

  it('are probed by GET if signed, share their chunks, and are never shown', async () => {
    const { origin, open, locate, asked } = await setUp({}, DELEGATED);
    const first = await open('a', signed(origin, 'sesame1'));
    await first.read(600 * KB, 10);
    await (await open('a', signed(origin, 'sesame2'))).read(600 * KB, 10);
    expect(asked()).toEqual(['GET range', 'GET range', 'GET range']);
    await first.read(1400 * KB, 10);
    expect(origin.requests.at(-1).url).toContain('sesame2');
    origin.options.intercept = (_, response) => response.writeHead(403).end();
    const error = await failure(open('a', signed(origin, 'sesame3')));
    expect(error.status).toBe(403);
    expect(shown([error, first, await locate('a', signed(origin, 'sesame4'))])).not.toContain('sesame');
  });

  it('choose the probe, the credentials and the headers', async () => {
    const { origin, open, asked } = await setUp({}, { ...DELEGATED, ...LOGIN });
    const uri = `${origin.url}/a.tif`;
    const plain = await open('a', { uri, sendHeadRequest: false });
    const mine = await open('a', { uri, username: 'u', secret: 's', headers: { Cookie: 'a=1', Range: 'bytes=0-1' } });
    expect(asked()).toEqual(['GET range', 'HEAD']);
    expect(origin.requests[0].headers).not.toHaveProperty('authorization');
    expect(origin.requests[1].headers).toMatchObject({ authorization: `Basic ${btoa('u:s')}`, cookie: 'a=1' });
    expect(mine.location).not.toBe(plain.location);
    for (const wrong of [{ uri: 'a.tif' }, { uri, headers: { a: 'b\r\nc: d' } }, { uri, sendHeadRequest: 'no' }]) {
      expect(await codeOf(open('a', wrong))).toBe('DELEGATE_FAILED');
    }
  });
});
