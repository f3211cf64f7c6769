import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { CasabaError, definePlugin, PLUGIN_API_VERSION, protocolKeys, scale } from '../../src/plugin.js';
import { blocksIn, projectFile, typeErrorsIn } from '../delegate/pages.js';
import { writeFiles } from '../delegate/scripts.js';
import { delegated } from '../endpoint/viewer/delegated.js';
import { tempDir } from '../support/files.js';
import { patternImage, pixelAt, psnr, shown } from '../support/pixels.js';
import { startServer } from '../support/server.js';

const folder = tempDir();
for (const name of ['open.png', 'closed.png', 'hidden.png']) await patternImage(400, 300).toFile(join(folder, name));
const start = (plugins, settings = {}) => startServer(folder, settings, { plugins });

describe('the documented protocol', () => {
  const example = blocksIn(projectFile('docs/how-to/write-a-plugin.md'), 'ts').find((text) => /protocols:/.test(text));
  const serve = (settings = {}) =>
    startServer(folder, settings, {
      configFile: writeFiles({ 'config.yml': 'plugins: [./thumbs.ts]', 'thumbs.ts': example }),
    });

  it('renders, revalidates and moves as IIIF does', async () => {
    const server = await serve({ 'endpoint.thumbs.path': '/small' });
    const reply = await server.get('/small/open.png');
    const viaIiif = await server.get('/iiif/3/open.png/full/!200,200/0/default.jpg');
    expect(psnr(await shown(reply.body), await shown(viaIiif.body))).toBe(Infinity);
    expect((await server.get('/small/open.png', { headers: { 'if-none-match': reply.headers.etag } })).status).toBe(
      304,
    );
    server.config.update({ 'endpoint.thumbs.enabled': false });
    expect((await server.get('/small/open.png')).status).toBe(404);
  });

  it('is authorised and redacted by the delegate', async () => {
    const server = await serve(
      delegated(`
        authorize() { return this.context.identifier !== 'closed.png'; }
        redactions() { return this.context.identifier === 'hidden.png' ? [{ x: 0, y: 0, width: 400, height: 300 }] : []; }`),
    );
    expect((await server.get('/thumbs/closed.png')).status).toBe(403);
    const hidden = await server.get('/thumbs/hidden.png');
    expect(pixelAt(await shown(hidden.body), 100, 75)).toEqual([0, 0, 0]);
    expect(hidden.headers['cache-control']).toMatch('private');
  });

  it("agrees with the package's types", () => {
    expect(typeErrorsIn([example])).toBe('');
  });
});

describe("a plugin's call", () => {
  const answering = (answer, settings = {}) => {
    const protocols = [{ name: 'mine', match: (id) => ({ id, tail: '', resource: 'mine', answer }) }];
    const keys = protocolKeys('mine', { title: 'Mine', path: '/mine', enabled: true });
    return start([definePlugin({ name: 'mine', description: '', keys, protocols })], settings);
  };

  it('learns of access rules that are added while it runs', async () => {
    const server = await answering(async (call) => {
      const before = call.isGuarded;
      server.config.update({ 'access.rules': [{ match: 'closed.png', require: 'deny' }] });
      await call.sendIndex(JSON.stringify([before, call.isGuarded]), { 'content-type': 'application/json' });
    });
    expect((await server.get('/mine/x')).json()).toEqual([false, true]);
  });

  it('may fail with both Retry-After and headers of its own', async () => {
    const error = new CasabaError('OVERLOADED', 'Busy.', { retryAfter: 7, headers: { 'x-queue': 'long' } });
    const server = await answering(() => Promise.reject(error));
    expect((await server.get('/mine/x')).headers).toMatchObject({ 'retry-after': '7', 'x-queue': 'long' });
  });
});

describe('at start-up', () => {
  const protocol = {
    name: 'deepzoom',
    match: (id) => ({
      id,
      tail: '',
      resource: 'mine',
      answer: async (call) =>
        call.sendImage({
          meta: await call.identify(),
          encoder: call.encoderFor('png'),
          operations: () => [scale.width(8)],
        }),
    }),
  };
  const format = { key: 'x', name: 'X', extensions: ['x'], mediaTypes: ['image/x'], alpha: false, maxSide: 9 };

  it.each([
    [{ name: 'S3' }, 'Two plugins are named S3'],
    [{ sources: { s3source: () => ({}) } }, 'mine takes the name of the source s3source from the plugin s3'],
    [{ sources: { HTTPSource: () => ({}) } }, 'source HTTPSource from Casaba'],
    [{ caches: { HeapCache: () => ({}) } }, 'cache HeapCache from Casaba'],
    [{ encoders: [{ name: 'JPEGEncoder', format, encode() {} }] }, 'encoder JPEGEncoder from Casaba'],
    [{ decoders: [{ name: 'PNGDecoder', format, matches: () => false, load() {} }] }, 'decoder PNGDecoder from Casaba'],
    [{ protocols: [protocol] }, 'protocol deepzoom from the plugin deepzoom'],
  ])('a name that is taken is reported: %#', async (parts, warning) => {
    const server = await start([{ name: 'mine', description: '', ...parts }]);
    await expect.poll(() => server.logged.join('\n')).toMatch(warning);
  });

  it('the bundled plugins take no name from each other', async () => {
    const server = await start([]);
    await server.close();
    expect(server.logged.join('\n')).not.toMatch(/takes the name|Two plugins/);
  });

  it.each([
    [{ apiVersion: PLUGIN_API_VERSION + 1 }, `needs version ${PLUGIN_API_VERSION + 1} of the plugin API`],
    [{ apiVersion: '1' }, 'has an apiVersion'],
    [{ protocols: [{ name: 'x' }] }, 'objects with name and match'],
    [{ protocols: [{ ...protocol, name: 'x' }] }, 'lacks the keys of its protocol x'],
  ])('a plugin that cannot run is refused: %#', async (parts, message) => {
    await expect(start([{ name: 'mine', description: '', ...parts }])).rejects.toThrow(message);
  });

  it('a plugin of this version runs', async () => {
    const keys = protocolKeys('x', { title: 'X', path: '/x', enabled: true });
    const protocols = [{ ...protocol, name: 'x' }];
    const server = await start([
      definePlugin({ name: 'x', description: '', apiVersion: PLUGIN_API_VERSION, keys, protocols }),
    ]);
    expect((await shown((await server.get('/x/open.png')).body)).width).toBe(8);
  });
});
