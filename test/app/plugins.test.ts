import { dirname, join } from 'node:path';
import { describe, expect, test, vi } from 'vitest';
import { blocksIn, projectFile, typeErrorsIn } from '../delegate/pages.js';
import { failureOf, writeFiles } from '../delegate/scripts.js';
import { delegateWith, expectPicture } from '../service/support.js';
import { pattern, patternImage } from '../support/pixels.js';
import { startServer } from '../support/server.js';

const PAGE = projectFile('docs/how-to/write-a-plugin.md');
const [[EXAMPLE], [CONFIG]] = [blocksIn(PAGE, 'ts'), blocksIn(PAGE, 'yaml')];
const png = await patternImage(64, 48).png().toBuffer();

/** A server with the first of `files` as its configuration, and the others beside it. */
const serve = (files, settings = {}) => startServer(undefined, settings, { configFile: writeFiles(files) });

describe('the documented example', () => {
  const PACKAGE = 'node_modules/@museum/shards';
  test.each(
    Object.entries({
      path: { 'config.yml': CONFIG, 'shards.ts': EXAMPLE },
      'package name': {
        'config.yml': CONFIG.replace('./shards.ts', '"@museum/shards"'),
        [`${PACKAGE}/package.json`]: JSON.stringify({ type: 'module', exports: './index.js' }),
        [`${PACKAGE}/index.js`]: EXAMPLE,
      },
    }),
  )('loads by %s', async (_, files) => {
    const server = await serve({ ...files, 'images/ab/abc.png': png });
    await expectPicture(await server.get('/iiif/3/abc.png/full/max/0/default.tif'), patternImage(64, 48), Infinity);
    for (const id of ['absent.png', '..%2Fconfig.yml'])
      expect((await server.get(`/iiif/3/${id}/info.json`)).status).toBe(404);
  });

  test("agrees with the package's types", () => {
    expect(typeErrorsIn([EXAMPLE])).toBe('');
  });
});

/** Its format is "RAW", a width and a height of one byte each, and RGB pixels. */
const EVERY_PART = `
  import { Readable } from 'node:stream';
  import { AbstractDecoder, CasabaError, entryPath, key, originError, wholeRegion } from 'casaba/plugin';

  const format = { key: 'raw', name: 'Raw', extensions: ['raw'], mediaTypes: ['image/x-raw'], alpha: false, maxSide: 255 };
  const entries = new Map();
  class RawDecoder extends AbstractDecoder {
    async readInfo() {
      const [width, height] = await this.reader.read(3, 2);
      const size = { width, height };
      const page = { size, orientation: 1, levels: [{ size, shrink: 1 }], colorSpace: 'rgb', alpha: false, bitsPerSample: 8 };
      return { format: 'raw', pages: [page] };
    }
    async decode() {
      const [{ size, levels }] = (await this.info()).pages;
      const data = await this.reader.read(5, this.reader.size);
      if (data.length < size.width * size.height * 3) throw new CasabaError('SOURCE_CORRUPT', 'The file is cut short.');
      return { pixels: { data, ...size, channels: 3 }, level: levels[0], area: wholeRegion(size) };
    }
  }

  export default {
    name: 'everything',
    keys: { 'raw.magic': key.text('RAW', 'What files start with.'), 'raw.count': key.integer(1, 'A number.') },
    status: ({ config }) => 'The count is ' + config.get('raw.count') + '.',
    sources: {
      InlineSource: async ({ openRemote }) => ({
        async locate(name, lookup) {
          const bytes = Buffer.from((await lookup('inlineBytes')) ?? '', 'base64');
          const get = async () => {
            if (bytes.length === 0) throw originError(404);
            return { size: bytes.length, etag: '"1"', offset: undefined, body: Readable.from([bytes]) };
          };
          return { key: name, open: () => openRemote({ location: name, name, get }) };
        },
      }),
    },
    caches: {
      MapCache: () => ({ get: async (key) => entries.get(entryPath(key)), put: async (key, data) => void entries.set(entryPath(key), data) }),
    },
    decoders: [
      { name: 'RawDecoder', format, matches: (head) => head.indexOf('RAW') === 0, load: () => ({ create: (reader) => new RawDecoder(reader) }) },
    ],
    encoders: [
      {
        name: 'RawEncoder',
        format,
        settings: (config) => ({ magic: config.get('raw.magic') }),
        encode: async ({ data, width, height }, { magic }) => Buffer.concat([Buffer.from(magic), Buffer.of(width, height), data]),
      },
    ],
    endpoints(app, { config }) {
      app.get('/raw/entries', async () => ({ entries: entries.size, count: config.get('raw.count') }));
      const count = { type: 'object', properties: { count: { type: 'integer' } } };
      app.get('/raw/checked', { schema: { querystring: count, response: { 200: count } } }, async ({ query }) => query);
      app.get('/raw/refusal', async () => { throw new CasabaError('FORBIDDEN', 'Not for you.'); });
      app.get('/raw/fault', async () => { throw new Error('hunter2'); });
    },
  };`;

describe('a plugin with every part', async () => {
  const raw = Buffer.concat([Buffer.from('RAW'), Buffer.of(64, 48), pattern(64, 48).data]);
  const images = { raw: raw.toString('base64'), png: png.toString('base64'), short: raw.toString('base64', 0, 99) };
  const server = await serve(
    { 'config.yml': 'plugins: [everything.mjs]\nraw.count: 7', 'everything.mjs': EVERY_PART },
    {
      ...delegateWith(`inlineBytes() { return ${JSON.stringify(images)}[this.context.identifier]; }`),
      'source.static': 'InlineSource',
      'cache.server.variant.implementation': 'MapCache',
    },
  );

  test('reads its own format from its own source', async () => {
    const expected = patternImage(64, 48).extract({ left: 8, top: 4, width: 30, height: 20 }).rotate(90);
    await expectPicture(await server.get('/iiif/3/raw/8,4,30,20/max/90/default.png'), expected, Infinity);
    expect((await server.get('/iiif/3/absent/info.json')).status).toBe(404);
    expect((await server.get('/iiif/3/short/full/max/0/default.png')).text()).toContain('The file is cut short.');
  });

  test('writes its own format, into its own cache, under a key that follows its settings', async () => {
    expect((await server.get('/iiif/3/png/info.json')).json().extraFormats).toContain('raw');
    const ask = () => server.get('/iiif/3/png/full/max/0/default.raw');
    const entries = async () => (await server.get('/raw/entries')).json().entries;
    const [before, first] = [await entries(), await ask()];
    await server.service.caches.settled();
    expect([first.headers['content-type'], first.body.equals(raw)]).toEqual(['image/x-raw', true]);
    expect([await entries(), (await ask()).route]).toEqual([before + 1, 'cache']);
    server.config.update({ 'raw.magic': 'WAR' });
    expect((await ask()).text()).toMatch(/^WAR/);
    expect((await server.get('/iiif/3/png/full/^300,/0/default.raw')).status).toBe(400);
  });

  test('has keys that are read and checked, a status, and endpoints', async () => {
    expect(server.logged.join()).toContain('The count is 7.');
    expect((await server.get('/raw/entries')).json().count).toBe(7);
    expect(() => server.config.update({ 'raw.count': 'many' })).toThrow(/raw\.count.*whole number/);
    const [refusal, fault] = [await server.get('/raw/refusal'), await server.get('/raw/fault')];
    expect([refusal.status, refusal.text()]).toEqual([403, expect.stringContaining('Not for you.')]);
    expect([fault.status, fault.text()]).toEqual([500, expect.not.stringContaining('hunter2')]);
    expect(server.logged.join()).toContain('hunter2');
  });

  test("has an endpoint that is checked by Fastify's schemas", async () => {
    expect((await server.get('/raw/checked?count=3&other=4')).json()).toEqual({ count: 3 });
    expect((await server.get('/raw/checked?count=many')).status).toBe(400);
  });
});

describe('a plugin whose promises come from a library', async () => {
  const plugin = `
    import { runInNewContext } from 'node:vm';
    import everything from './everything.mjs';

    const foreign = (value) => runInNewContext('Promise').resolve(value);
    const [decoder] = everything.decoders;
    const create = (reader) => Object.assign(decoder.load().create(reader), { estimateMemory: () => foreign(1000) });
    const wrap = (source) => ({ locate: (...given) => foreign(source.locate(...given)) });
    export default {
      name: 'foreign',
      sources: { InlineSource: (context) => foreign(everything.sources.InlineSource(context).then(wrap)) },
      decoders: [{ ...decoder, load: () => ({ create }) }],
    };`;
  const raw = Buffer.concat([Buffer.from('RAW'), Buffer.of(64, 48), pattern(64, 48).data]);
  const server = await serve(
    { 'config.yml': 'plugins: [foreign.mjs]', 'foreign.mjs': plugin, 'everything.mjs': EVERY_PART },
    { ...delegateWith(`inlineBytes() { return '${raw.toString('base64')}'; }`), 'source.static': 'InlineSource' },
  );

  test('has its source and its estimate of memory waited for', async () => {
    const admit = vi.spyOn(server.service.scheduler, 'enter');
    await expectPicture(await server.get('/iiif/3/raw/full/max/0/default.png'), patternImage(64, 48), Infinity);
    expect(admit.mock.calls[0][0].bytes).toBeGreaterThan(1000);
  });
});

describe('start-up stops, with the cause, for', () => {
  const plugin = (parts) => `import { key } from 'casaba/plugin'; export default { name: 'mine', ${parts} };`;
  test.each([
    ['a missing file', './absent.ts', '', 'there is no file FOLDER/absent.ts'],
    ['a missing package', 'casaba-absent', '', 'no package "casaba-absent" is installed'],
    ['a syntax error', './p.ts', 'export default {', 'FOLDER/p.ts could not be loaded'],
    ['a missing import', './p.ts', "import 'absent-sdk';", 'absent-sdk'],
    [
      'a module that throws',
      './p.ts',
      "throw new Error('No licence.');",
      'FOLDER/p.ts could not be loaded: No licence.',
    ],
    ['no default export', './p.ts', 'export const plugin = {};', 'FOLDER/p.ts must default-export an object'],
    ['a class', './p.ts', 'export default class Mine {}', 'FOLDER/p.ts must default-export an object'],
    ['a key that is taken', './p.ts', plugin("keys: { max_pixels: key.text('', '') }"), 'mine adds the key max_pixels'],
    ['a key that is only a default', './p.ts', plugin("keys: { 'mine.size': 3 }"), 'FOLDER/p.ts, keys must be'],
    ['a source that is no function', './p.ts', plugin('sources: { Mine: { locate() {} } }'), 'sources must be'],
    ['decoders in an object', './p.ts', plugin('decoders: { Mine() {} }'), 'decoders must be an array'],
    ['an encoder without a format', './p.ts', plugin("encoders: [{ name: 'E', pipe() {} }]"), 'encoders must be'],
    ['endpoints that throw', './p.ts', plugin("endpoints() { throw new Error('No routes.'); }"), 'No routes.'],
  ])('%s', async (_, name, code, message) => {
    const configFile = writeFiles({ 'config.yml': `plugins: [${name}]`, 'p.ts': code });
    const error = await failureOf(() => startServer(undefined, {}, { configFile }));
    expect(error.message).toContain(message.replace('FOLDER/', join(dirname(configFile), '/')));
  });
});
