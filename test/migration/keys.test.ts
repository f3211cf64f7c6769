// Properties files as sites really have them.
import { describe, expect, test } from 'vitest';
import { BUNDLED_PLUGINS, keysOf } from '../../src/app/plugins.js';
import { loadProperties, loadYaml, refusal, writeFiles } from '../config/support.js';
import { folderOf } from '../service/support.js';
import { patternImage } from '../support/pixels.js';
import { startServer } from '../support/server.js';

const extraKeys = async () => keysOf(BUNDLED_PLUGINS);
const PREFIX = 'FilesystemSource.BasicLookupStrategy.path_prefix';
const settingsOf = async (text, env = {}) => (await loadProperties(text, { extraKeys, env })).config.snapshot();

test("Cantaloupe 3's keys work, or are explained", async () => {
  const { config, warnings, harmless } = await loadProperties(
    `resolver.static = AmazonS3Resolver
    AmazonS3Resolver.bucket.name = scans
    AmazonS3Resolver.bucket.region = eu-west-1
    HttpResolver.auth.basic.username = ann
    HttpResolver.trust_all_certs = true
    PdfBoxProcessor.dpi = 200
    cache.derivative = FilesystemCache
    cache.server.ttl_seconds = 60
    metadata.respect_orientation = false
    redaction.enabled = true
    StreamProcessor.retrieval_strategy = StreamStrategy
    trusted_proxies = all`,
    { extraKeys },
  );
  expect(config.snapshot()).toMatchObject({
    'source.static': 'S3Source',
    'source.S3Source.BasicLookupStrategy.bucket': 'scans',
    'source.S3Source.region': 'eu-west-1',
    'source.HTTPSource.BasicLookupStrategy.auth.basic.username': 'ann',
    'source.HTTPSource.allow_insecure': true,
    'processor.dpi': 200,
    'cache.server.variant.enabled': true,
    'cache.server.variant.implementation': 'FilesystemCache',
    'cache.server.variant.ttl_seconds': 60,
  });
  expect(warnings[0]).toContain('metadata.respect_orientation: Images are always set upright');
  expect(harmless.map(({ key }) => key)).toEqual(['redaction.enabled', 'StreamProcessor.retrieval_strategy']);
});

test("PDFs keep Cantaloupe's 150 dpi", async () => {
  expect((await settingsOf('max_pixels = 0'))['processor.dpi']).toBe(150);
});

test.each([
  ["Galia's 150 dpi", 'report_errors: false', 150],
  ['the dpi that a Galia file states', `report_errors: false\nprocessor.dpi: auto`, 'auto'],
  ["their own resolution in Casaba's file", 'max_pixels: 0', 'auto'],
])('PDFs keep %s', async (_, text, dpi) => {
  expect((await loadYaml(text, { extraKeys })).config.get('processor.dpi')).toBe(dpi);
});

test('a cache of ranges that was sized for one request does not shrink the shared one', async () => {
  const sizeWith = async (line) => (await settingsOf(line))['source.chunk_cache.max_size'];
  expect(await sizeWith('HttpSource.chunking.cache.max_size = 5M')).toBe(await sizeWith(''));
  expect(await sizeWith('HttpSource.chunking.cache.max_size = 9G')).toBe('9G');
});

describe('placeholders', () => {
  const of = (name) => `\${${name}}`;

  test('are filled in from variables and other keys', async () => {
    const text = `${PREFIX} = ${of('env:IMAGES')}/a/
      logs = ${of('LOG_ROOT')}/iiif
      log.error.FileAppender.pathname = ${of('logs')}/error.log`;
    expect(await settingsOf(text, { IMAGES: '/srv', LOG_ROOT: '/var/log' })).toMatchObject({
      [`source.${PREFIX}`]: '/srv/a/',
      'log.error.FileAppender.pathname': '/var/log/iiif/error.log',
    });
  });

  test('that have no value stop the start, unless their key is not in use', async () => {
    expect(await refusal(loadProperties(`${PREFIX} = ${of('env:IMAGES')}`))).toContain('has no value');
    expect(await refusal(loadProperties(`a = ${of('b')}\nb = ${of('a')}\nbase_uri = ${of('a')}`))).toContain(
      'no value',
    );
    expect((await settingsOf(`S3Source.region = ${of('env:REGION')}`))['source.S3Source.region']).toBeFalsy();
    const pyramids = `cache.pyramid.implementation = S3Cache\nS3Cache.object_key_prefix = ${of('env:FOLDER')}`;
    expect(await refusal(loadProperties(pyramids, { extraKeys }))).toContain('has no value');
  });

  test('that could be meant as they are written draw a warning', async () => {
    expect((await loadProperties(`${PREFIX} = /${of('IMAGES')}/`)).warnings[0]).toContain('taken as it is written');
  });
});

test('the Content-Disposition key and the task that purges the delegate cache work', async () => {
  const { file } = writeFiles({
    'c.properties': `endpoint.iiif.content_disposition = attachment
      endpoint.api.enabled = true\nendpoint.api.username = a\nendpoint.api.secret = b`,
  });
  const folder = await folderOf({ 'a.png': patternImage(20, 20).png().toBuffer() });
  const { get } = await startServer(folder, {}, { configFile: file });
  expect((await get('/iiif/2/a.png/full/full/0/default.jpg')).headers['content-disposition']).toMatch(/^attachment; /);
  const verb = 'PurgeDelegateMethodInvocationCache';
  const headers = { authorization: `Basic ${btoa('a:b')}` };
  const reply = await get('/tasks', { method: 'POST', headers, body: JSON.stringify({ verb }) });
  expect([reply.status, reply.json().verb]).toEqual([202, verb]);
});
